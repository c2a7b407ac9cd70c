"""The columns that an option names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from sketchsc._core.feedback import InputError
from sketchsc.io.names import listing, quoted
from sketchsc.io.tables.table import Column


class HasColumns(Protocol):
    """A table of any kind."""

    path: Path
    columns: list[Column]


def find_position(names: Sequence[str | None], text: str) -> int | None:
    """Find a column by its name, or else by its number from 1."""
    if text in names:
        return names.index(text)
    if text.lower() in (lowered := [name and name.lower() for name in names]):
        return lowered.index(text.lower())
    return int(text) - 1 if text.isdecimal() and 1 <= int(text) <= len(names) else None


def choose_positions(names: Sequence[str | None], text: str, option: str, path: Path) -> list[int]:
    """Resolve names, numbers from 1, and ranges such as ``2-51``, joined by commas."""
    positions: list[int] = []
    for part in [text] if text in names else map(str.strip, text.split(",")):
        span = re.fullmatch(r"(\d{1,9})-(\d{1,9})", part)
        if (position := find_position(names, part)) is not None:
            positions.append(position)
        elif entries := [j for j, name in enumerate(names) if (name or "").startswith(f"{part}[")]:
            positions += entries  # A column of lists.
        elif span and 1 <= int(span[1]) <= int(span[2]) <= len(names):
            positions.extend(range(int(span[1]) - 1, int(span[2])))
        else:
            named = listing([quoted(name) for name in names if name])
            raise InputError(
                f"{path} has no column {quoted(part)}; give {option} a number from 1 to "
                f"{len(names)}" + (f" or a name: {named}" if named else "")
            )
    return positions


def choose_columns(table: HasColumns, text: str | None, option: str) -> list[Column]:
    """Return the columns that an option names, if it is given."""
    names = [column.name for column in table.columns]
    positions = choose_positions(names, text, option, table.path) if text else []
    return [table.columns[j] for j in positions]
