"""The layout of a text table, told from its first lines: separator, header, decimal mark."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from sketchsc._core.feedback import InputError
from sketchsc.io.names import quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.tables.cells import SPACES, Line, is_comment, is_number, split
from sketchsc.io.tables.headings import commented_names, ragged_heading, table_heading
from sketchsc.io.tables.table import HEAD_ROWS

MAX_COLUMNS = 10**6
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # In order of preference, where two read equally well.

_HEAD_CHARACTERS = 2**18
_MIN_HEAD_ROWS = 8
_SCORED_CELLS = 2000
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class NoRows(InputError):
    """A file has nothing but comments and blank lines."""


class Layout(NamedTuple):
    """How a text table is written."""

    separator: str | None  # None for a single column.
    decimal: str | None  # None until a number shows it.
    first_line: int  # The number of the first line of data.
    width: int
    names: list[str] | None
    head: list[list[str]]  # The first rows of data.
    remarks: list[str]


def find_layout(
    path: Path,
    all_lines: Iterable[Line],
    options: ReadOptions,
    separators: Sequence[str],
    ragged: bool,
) -> Layout:
    """Work out the layout of a table, whose rows differ in length if it is `ragged`."""
    lines, comment = _first_lines(all_lines)
    if not lines:
        raise NoRows(f"{path} holds no rows of data; check the file")
    separator = _separator([text for _, text in lines], separators, ragged)
    rows = [split(text, separator) for _, text in lines]
    width = max(map(len, rows)) if ragged else _usual_width(rows)
    if width > MAX_COLUMNS:
        raise InputError(
            f"{path} has {width:,} columns, over the limit of {MAX_COLUMNS:,} for text; "
            "save it as .npy or HDF5"
        )
    if ragged:
        start, names = ragged_heading(rows, options.header)
    else:
        start, names = table_heading(rows, width, separator == SPACES, options.header)
    if start == len(rows):
        raise InputError(f"{path} has no rows of data below its header; check the file")
    remarks = []
    if skipped := start - (names is not None):
        remarks.append(f"skipped {skipped} line(s) of titles or units")
    if names and options.header is None and is_number(names[len(names) // 2] or "x"):
        remarks.append(
            f"took line {lines[start - 1][0]} as a header (--no-header reads it as data)"
        )
    if names is None and options.header is not False:
        names = commented_names(split(comment.lstrip(" #%/"), separator), width, ragged)
    if ragged:
        width = max(map(len, rows[start:]))
    # Comment marks before the first row may be part of an id, so reading starts above them.
    first_line = lines[start - 1][0] + 1 if start else 1
    decimal = _decimal_mark(path, rows[start:], separator, options.decimal)
    width = max(width, len(names or ()))
    return Layout(separator, decimal, first_line, width, names, rows[start:], remarks)


def _first_lines(all_lines: Iterable[Line]) -> tuple[list[Line], str]:
    """Return the first lines that are not comments, and the last comment above them."""
    lines: list[Line] = []
    comment, characters = "", 0
    for line in all_lines:
        if not is_comment(line[1]):
            lines.append(line)
            characters += len(line[1])
        elif not lines:
            comment = line[1]
        if len(lines) >= (HEAD_ROWS if characters < _HEAD_CHARACTERS else _MIN_HEAD_ROWS):
            break
    return lines, comment


def _separator(lines: list[str], separators: Sequence[str], ragged: bool) -> str | None:
    """Choose the separator that gives the most numbers, in rows of the most even length."""

    def score(separator: str) -> float:
        rows = [split(line, separator) for line in (lines if ragged else lines[-40:])]
        width = _usual_width(rows)
        even = [row for row in rows if (len(row) > 1 if ragged else len(row) == width > 1)]
        if not even:
            return 0
        cells = [cell for row in even[-10:] for cell in row[:_SCORED_CELLS] if cell]
        numbers, share = list(filter(is_number, cells)), len(even) / len(rows)
        if separator == SPACES and 2 * len(numbers) <= len(cells):  # They are inside names too.
            return 0.001 * share
        # By characters, or else cutting at a decimal comma would give more numbers.
        numeric = len("".join(numbers)) / len("".join(cells))
        return (0.01 + numeric) * (share if ragged else 1 + share)

    scores = {separator: score(separator) for separator in separators}
    best = max(scores, key=scores.__getitem__, default=None)
    if best == SPACES and scores.get("\t", 0) > 0.7 * scores[SPACES]:
        return "\t" if _tabs_are_exact(lines) else SPACES
    return best if best is not None and scores[best] else None


def _tabs_are_exact(lines: list[str]) -> bool:
    """Tell tabs that keep the place of empty cells from tabs that only align the text."""
    body = lines[len(lines) // 2 :]
    is_even = len({line.count("\t") for line in body}) == 1
    return is_even and not any(" " in line.strip() for line in body)


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(len(row) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def _decimal_mark(
    path: Path, head: list[list[str]], separator: str | None, chosen: str | None
) -> str | None:
    if chosen is not None:
        return "." if chosen == "point" else ","
    cells = [cell for row in head for cell in row[:_SCORED_CELLS]]
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    unclear = [cell for cell in marked if _THOUSANDS_OR_DECIMAL.fullmatch(cell)]
    commas = sum(cell.rfind(",") > cell.rfind(".") for cell in marked) - len(unclear)
    points = len(marked) - len(unclear) - commas
    if commas or points:
        return "," if commas > points else "."
    if unclear and separator != ";":
        raise InputError(
            f"{path}: the comma in {quoted(unclear[0])} may mark decimals or thousands; "
            "say which with --decimal comma or --decimal point"
        )
    return "," if unclear else None
