"""The columns of a table that pair up, by their names, as x and y."""

from collections.abc import Sequence
from typing import NamedTuple

from sketchsc.io.names import means, words_of
from sketchsc.io.tables.table import Column

_JOINED = {"posx": ["x"], "posy": ["y"], "xpx": ["x"], "ypx": ["y"], "xpos": ["x"], "ypos": ["y"]}


class Position(NamedTuple):
    """Columns such as ``nose_x``, ``nose_y`` and ``nose_likelihood``."""

    name: str  # What their names share.
    x: Column
    y: Column
    z: Column | None
    visible: Column | None


def find_positions(columns: Sequence[Column]) -> list[Position]:
    """Pair the columns whose names differ only in x and y or, failing those, in u and v."""
    for axes in (("x", "y", "z"), ("u", "v")):
        groups: dict[str, dict[str, Column]] = {}
        for column in columns:
            words = [x for word in words_of(column.name or "") for x in _JOINED.get(word, [word])]
            places = [j for j, word in enumerate(words) if word in axes or means(word, "visible")]
            if places:
                word = words.pop(places[-1])
                groups.setdefault(" ".join(words), {}).setdefault(
                    "xyz"[axes.index(word)] if word in axes else "visible", column
                )
        if positions := [
            Position(name, group["x"], group["y"], group.get("z"), group.get("visible"))
            for name, group in groups.items()
            if "x" in group and "y" in group and group["x"].numbers is not None
        ]:
            return positions
    return []
