"""Lines to cells, and cells to numbers."""

import csv
import math
import re
from collections.abc import Iterable, Iterator

SPACES = " "  # As a separator, this stands for any run of blanks.
MAX_CELL_LINES = 20  # The lines that one quoted cell may span.

_FILLER = ' \t\n,;|"\xa0\x1a\ufeff'
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;|\t ]))"(?:[^"]|"")*+("?)')
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "-", "nan(ind)", "-nan(ind)"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:\.\d{3})+,\d*|(?:[ '\xa0\u202f]\d{3})+(?:,\d*)?)"),
}
_MONTH = r"(?i:jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec)\w*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/. ])(\d\d?|{_MONTH})\1\d{{1,4}}(?!\d)"  # 2024-01-31 and 31 Jan 24
    rf"|{_MONTH}[-. ]+(\d\d?, )?\d{{2,4}}\b|\d{{4}}-\d\d\b|\d\d?:\d\d"  # Jan 31, 2024 and 9:30
)
_QUANTITY = re.compile(r"[^\w]{0,3}\d[\d ]*[.,]\d[\d.,]*\D{0,8}|[$€£]\s?\d+|\d+\s?[%€]")

Line = tuple[int, str]  # Its number in the file, from 1, and its text.


def lines_in(block: bytes, first_number: int) -> Iterator[Line]:
    """Yield the lines that are not blank. A line break inside quotes does not end a line."""
    lines = enumerate(block.decode().split("\n"), first_number)
    for number, line in lines:
        while '"' in line and line.count("\n") < MAX_CELL_LINES and _quote_is_open(line):
            line += "\n" + next(lines, (0, ""))[1]
        if line.lstrip(_FILLER):
            yield number, line


def _quote_is_open(line: str) -> bool:
    return line.count('"') % 2 == 1 and "" in _QUOTED_CELL.findall(line) and not is_comment(line)


def is_comment(line: str) -> bool:
    """Tell whether a line starts with a comment mark. Excel's ``#N/A`` is not one."""
    line = line.lstrip()
    if re.fullmatch("sep=.?", line):  # Excel's hint, which the separator's score makes needless.
        return True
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
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, or marked as missing, under either decimal mark."""
    return not cell.endswith(",") and any(parse_number(cell, mark) is not None for mark in ".,")


def is_date(cell: str) -> bool:
    """Tell whether a cell starts as a date or a time of day does."""
    return bool(_DATE.match(cell))


def is_quantity(cell: str) -> bool:
    """Tell a number in a dress that is not read, as in ``2.5 mm``, ``$3`` or ``(0.4)``."""
    return bool(_QUANTITY.fullmatch(cell)) and not is_date(cell)


def pack(cells: Iterable[str]) -> bytes:
    """Join cells into one piece of UTF-8, with a NUL after each."""
    return "".join([cell.replace("\0", "") + "\0" for cell in cells]).encode("utf-8", "replace")


def unpack(packed: bytes) -> list[str]:
    """Return the cells of `pack`, trimmed."""
    return [cell.strip() for cell in packed.decode().split("\0")[:-1]]
