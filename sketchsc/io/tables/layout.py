"""The layout of a text table, told from its first lines: separator, header, decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sketchsc._core.feedback import InputError
from sketchsc.io.names import names_ids, names_labels, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.tables.cells import SPACES, Line, is_comment, is_number, lines_of, split
from sketchsc.io.tables.table import HEAD_ROWS

MAX_COLUMNS = 10**6
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # In order of preference, where two read equally well.

_HEAD_CHARACTERS = 2**18
_MIN_HEAD_ROWS = 6
_SCORED_CHARACTERS = 2000
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Layout(NamedTuple):
    """How a text table is written."""

    separator: str | None  # None for a single column.
    decimal: str | None  # None until a number shows it.
    first_line: int  # The number of the first line of data.
    names: list[str] | None
    head: list[list[str]]  # The first rows, each with a cell for every column.
    remarks: list[str]


def find_layout(path: Path, options: ReadOptions, separators: Sequence[str]) -> Layout:
    """Work out a table's layout, or refuse a file that has no rows."""
    lines, comments = _first_lines(path)
    if not lines:
        raise InputError(f"{path} holds no rows of data; check the file")
    separator = _separator([text for _, text in lines], separators)
    rows = [split(text, separator) for _, text in lines]
    width = _usual_width(rows)
    if width > MAX_COLUMNS:
        raise InputError(
            f"{path} has {width:,} columns, over the limit of {MAX_COLUMNS:,} for text; "
            "save it as .npy or HDF5"
        )
    start, names = _header(rows, width, separator, options.header)
    if start == len(rows):
        raise InputError(f"{path} has no rows of data below its header; check the file")
    remarks = []
    if titles := start - (names is not None):
        remarks.append(f"skipped {titles} title line(s), starting {quoted(lines[0][1])}")
    if names is not None and options.header is None and is_number(names[len(names) // 2] or "x"):
        remarks.append(
            f"took line {lines[start - 1][0]} as a header (--no-header reads it as data)"
        )
    if names is None and options.header is not False:
        above = [text for number, text in comments if number < lines[0][0]]
        names = _commented_header(above[-1], width, separator) if above else None
    if names is not None:
        width = max(width, len(names))
        names = _padded(names, width)
    head = [_padded(row, width)[:width] for row in rows[start:]]
    # Comment marks before the first row may be part of an id, so reading starts above them.
    first_line = lines[start - 1][0] + 1 if start else 1
    decimal = _decimal_mark(path, head, separator, options.decimal)
    return Layout(separator, decimal, first_line, names, head, remarks)


def _first_lines(path: Path) -> tuple[list[Line], list[Line]]:
    """Return the first lines that are not comments, and the last comments among them."""
    lines: list[Line] = []
    comments: list[Line] = []
    characters = 0
    for line in lines_of(path):
        if not is_comment(line[1]):
            lines.append(line)
            characters += len(line[1])
        elif not lines:
            comments = [line]
        if len(lines) >= (HEAD_ROWS if characters < _HEAD_CHARACTERS else _MIN_HEAD_ROWS):
            break
    return lines, comments


def _separator(lines: list[str], separators: Sequence[str]) -> str | None:
    """Choose the separator that gives the most numbers, in rows of the most even length."""

    def score(separator: str) -> float:
        rows = [split(line, separator) for line in lines[-40:]]
        width = _usual_width(rows)
        if width < 2:
            return 0
        even = [row for row in rows if len(row) == width]
        cells = [cell for row in even[-10:] for cell in row[:_SCORED_CHARACTERS] if cell]
        return (0.01 + sum(map(is_number, cells)) / len(cells)) * (1 + len(even) / len(rows))

    scores = {separator: score(separator) for separator in separators}
    best = max(scores, key=scores.__getitem__, default=None)
    if best == SPACES and scores.get("\t", 0) > 0.7 * scores[SPACES]:
        return "\t" if _tabs_are_exact(lines) else SPACES
    return best if best is not None and scores[best] else None


def _tabs_are_exact(lines: list[str]) -> bool:
    """Tell tabs that keep the place of empty cells from tabs that only align the text."""
    return len({line.count("\t") for line in lines[len(lines) // 2 :]}) == 1 and not any(
        " " in line.strip() for line in lines[len(lines) // 2 :]
    )


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(len(row) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _header(
    rows: list[list[str]], width: int, separator: str | None, wanted: bool | None
) -> tuple[int, list[str] | None]:
    """Return the index of the first row of data, and the column names if there are any."""
    body = [row for row in rows[len(rows) // 2 :] if len(row) == width][-10:]
    numeric = [
        j
        for j in range(width)
        if 2 * sum(bool(row[j]) and is_number(row[j]) for row in body) > len(body)
    ]

    def is_data(row: list[str]) -> bool:
        if len(row) == width:
            return 2 * sum(is_number(row[j]) for j in numeric if row[j]) >= len(numeric)
        numbers = sum(is_number(cell) for cell in row if cell)
        return 2 * numbers > sum(map(bool, row)) or 0 < len(numeric) <= numbers < width

    start = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    if wanted is False:
        return next((i for i, row in enumerate(rows[:start]) if len(row) == width), start), None
    below = rows[start + 1 :]
    has_names = start > 0 and len(rows[start - 1]) >= width
    if below and not has_names and (wanted or _names_columns(rows[start], below, numeric)):
        start += 1
    # A second row of text below a header is a fault in the data, and must not be skipped.
    elif (
        start > 1 and separator != SPACES and len(rows[start - 2]) == len(rows[start - 1]) == width
    ):
        start -= width > 1
    names = rows[start - 1] if start else []
    if len(names) == width - 1 > 1 and len({row[0] for row in rows[start:]}) == len(rows) - start:
        first_cells = [row[0] for row in rows[start:]]
        if 0 not in numeric or all(cell.isdigit() for cell in first_cells):
            return start, ["", *names]  # R gives the column of row names no heading.
    fits = len(names) == width or (len(names) > width and separator != SPACES)
    return start, names if fits else None


def _names_columns(row: list[str], below: list[list[str]], numeric: list[int]) -> bool:
    """Recognise a header made of numbers, such as the ``0,1,2`` that pandas writes."""
    if any(not is_number(cell) and (names_ids(cell) or names_labels(cell)) for cell in row):
        texts = [j for j, cell in enumerate(row) if j not in numeric and not is_number(cell)]
        repeated = any(row[j] == other[j] for j in texts for other in below if j < len(other))
        return not repeated
    if (
        not row[0]
        and all(other[0] for other in below)
        and (0 not in numeric or below[0][0].isdigit())
    ):
        return True
    numbers = [cell for cell in row if is_number(cell)]
    counting = any(numbers == [str(j + base) for j in range(len(numbers))] for base in (0, 1))
    whole_below = all(cell.lstrip("-").isdigit() for cell in below[0] if is_number(cell))
    return counting and len(numbers) >= (8 if whole_below else 2)


def _commented_header(comment: str, width: int, separator: str | None) -> list[str] | None:
    """Read names from the comment just above the data, where ``numpy.savetxt`` puts them."""
    names = split(comment.lstrip(" #%/"), separator)
    telling = any(names_ids(name) or names_labels(name) or name in ("x", "y") for name in names)
    return names if len(names) == width and telling else None


def _decimal_mark(
    path: Path, head: list[list[str]], separator: str | None, chosen: str | None
) -> str | None:
    if chosen is not None:
        return "." if chosen == "point" else ","
    cells = [cell for row in head for cell in row[:_SCORED_CHARACTERS]]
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
