"""Lines to cells, and cells to numbers."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path

from sketchsc._core.feedback import InputError
from sketchsc.io.text import open_text

MAX_LINE = 32 * 10**6
SPACES = " "  # As a separator, this stands for any run of blanks.

_MAX_CELL_LINES = 20
_FILLER = " \t\n,;|\xa0\x1a\ufeff"
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;|\t ]))"(?:[^"]|"")*+("?)')
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "-"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:\.\d{3})+,\d*|(?:[ '\xa0\u202f]\d{3})+(?:,\d*)?)"),
}

Line = tuple[int, str]  # Its number in the file, from 1, and its text.


def lines_of(path: Path) -> Iterator[Line]:
    """Yield the lines that are not blank. A line break inside quotes does not end a line."""
    with open_text(path) as text:
        number = 0
        while line := text.readline(MAX_LINE):
            number += 1
            first = number
            while '"' in line and number - first < _MAX_CELL_LINES and _quote_is_open(line):
                line += text.readline(MAX_LINE - len(line))
                number += 1
            if len(line) >= MAX_LINE:
                raise InputError(
                    f"{path}: line {first} is over the limit of {MAX_LINE:,} characters; "
                    "save data this wide as .npy or HDF5"
                )
            if line.lstrip(_FILLER + '"'):
                yield first, line.rstrip("\n")


def _quote_is_open(line: str) -> bool:
    return line.count('"') % 2 == 1 and "" in _QUOTED_CELL.findall(line) and not is_comment(line)


def is_comment(line: str) -> bool:
    """Tell whether a line starts with a comment mark. Excel's ``#N/A`` is not one."""
    line = line.lstrip()
    return line.startswith(("#", "%", "//", "```")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def split(line: str, separator: str | None) -> list[str]:
    """Cut a line into trimmed cells, less the empty ones at its end. None makes one cell."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True))
    except csv.Error:  # A cell too long for the csv module: this is the wrong separator.
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def parse_number(cell: str, decimal: str | None) -> float | None:
    """Return a cell's value: NaN if it is marked as missing, and None if it is text.

    Thousands may be grouped only where the `decimal` mark, a point or a comma, is known.
    """
    cell = cell.replace("−", "-")
    if decimal and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    if decimal == ",":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, or marked as missing, under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None
