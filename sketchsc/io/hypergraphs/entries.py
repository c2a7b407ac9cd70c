"""The cells of an edge list or an hMETIS file, as nodes and weights."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.hypergraph.protocols import Absent
from sketchsc.io.names import quoted
from sketchsc.io.tables.cells import parse_number
from sketchsc.io.text import text_start
from sketchsc.io.values import canonical

_SETTING = re.compile(r'^"?[#%] *([a-z-]+): *([\w.+-]+)["\s,;]*$', re.MULTILINE)
_PLAIN_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")


class Settings(NamedTuple):
    """What comments at the top, such as ``# absent: unobserved``, add to a format."""

    absent: Absent = "zero"
    n_nodes: float = 0
    weights_last: bool = False
    weight_scale: float = 1


def read_settings(path: Path) -> Settings:
    """Read the settings in a text file's first comments."""
    words = dict(_SETTING.findall(text_start(path)))
    numbers = {key: x for key, word in words.items() if (x := parse_number(word, None) or 0) > 0}
    absent: Absent = "unobserved" if words.get("absent") == "unobserved" else "zero"
    weights_last = words.get("weights") == "last"
    return Settings(absent, numbers.get("nodes", 0), weights_last, numbers.get("weight-scale", 1))


class Codes(dict[str, int]):
    """An integer for each cell: a plain whole number is itself, and ``words[j]`` is -1 - j."""

    def __init__(self) -> None:
        self.words: list[str] = []

    def __missing__(self, cell: str) -> int:
        if (name := canonical(cell)) != cell:
            code = self[name]
        elif _PLAIN_NUMBER.fullmatch(cell):
            code = int(cell)
        else:
            self.words.append(cell)
            code = -len(self.words)
        self[cell] = code
        return code

    def of(self, cells: np.ndarray) -> np.ndarray:
        """Return the code of each cell (m,)."""
        if cells.dtype != object:
            if cells.dtype.kind == "i" or not np.any(cells % 1):
                return cells.astype(np.int64, copy=False)
            cells = cells.astype(str)
        return np.fromiter(map(self.__getitem__, cells.tolist()), np.int64, len(cells))

    def spelling(self, code: int) -> str:
        """Return the cell that a code stands for."""
        return str(code) if code >= 0 else self.words[-1 - code]


def as_weights(cells: np.ndarray, lines: np.ndarray, decimal: str | None, path: Path) -> np.ndarray:
    """Parse one weight (rows,) for each line, refusing the first that is not one."""
    if cells.dtype != object:
        return cells.astype(float)
    known = {cell: parse_number(cell, decimal) for cell in set(cells.tolist())}
    weights = np.array([known[cell] for cell in cells.tolist()], float)
    for row in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
        raise InputError(
            f"{path}, line {lines[row]}: the weight is {quoted(cells[row])}; weights must be "
            "plain numbers, finite and not negative"
        )
    return weights
