"""Text tables. NumPy parses ordinary chunks; the csv module takes the rest, and finds faults."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from sketchsc._core.feedback import InputError, note
from sketchsc.io.names import quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.tables.cells import SPACES, Line, is_comment, lines_of, parse_number, split
from sketchsc.io.tables.layout import SEPARATORS, find_layout
from sketchsc.io.tables.table import Chunk, Column, Table

_CHUNK_CHARACTERS = 2**21
_LINE_OVERHEAD = 50  # Python's cost of a line, so that short lines make no larger chunks.
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


class TextTable(Table):
    """A table of delimited text, perhaps gzipped."""

    def __init__(
        self, path: Path, options: ReadOptions, separators: Sequence[str] = SEPARATORS
    ) -> None:
        self.path = path
        self.layout = layout = find_layout(path, options, separators)
        self.remarks = layout.remarks
        self.columns = [
            Column(j, layout.names[j] if layout.names else None, cells, self._numbers(cells))
            for j, cells in enumerate(zip(*layout.head, strict=True))
        ]

    def _numbers(self, cells: Sequence[str]) -> np.ndarray | None:
        """Parse a column if most of it is numbers, so that a stray word is refused later."""
        values = [parse_number(cell, self.layout.decimal) for cell in cells]
        other_mark = "." if self.layout.decimal == "," else ","
        words = sum(
            value is None and parse_number(cell, other_mark) is None
            for cell, value in zip(cells, values, strict=True)
        )
        return None if 2 * words > sum(map(bool, cells)) else np.array(values, dtype=float)

    def chunks(
        self, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool = False
    ) -> Iterator[Chunk]:
        record = self._record_type(numbers)
        positions = np.array([column.position for column in numbers], dtype=int)
        order = np.searchsorted(np.unique(positions), positions)
        rows = 0
        for lines in self._batches():
            chunk = self._parse_quickly([text for _, text in lines], record, order, texts)
            if chunk is None or (np.isinf(chunk.numbers) | (np.isnan(chunk.numbers) > gaps)).any():
                chunk = self._parse_carefully(lines, rows, numbers, texts, gaps)
            rows += len(lines)
            yield chunk

    def _batches(self) -> Iterator[list[Line]]:
        batch: list[Line] = []
        characters = 0
        for line in lines_of(self.path):
            number, text = line
            if number < self.layout.first_line or (text[0] in "#%/` \t" and self._is_comment(text)):
                continue
            if characters >= _CHUNK_CHARACTERS:
                yield batch
                batch, characters = [], 0
            batch.append(line)
            characters += len(text) + _LINE_OVERHEAD
        if self._is_summary(batch[-1][1]):
            note(f"{self.path}: left out line {batch.pop()[0]}, which sums up the others")
        if batch:
            yield batch

    def _is_summary(self, last_line: str) -> bool:
        """Recognise a spreadsheet's closing row of totals, unless other rows are named alike."""
        name = "".join(split(last_line, self.layout.separator)[:1])
        alike = [cell for cell in self.columns[0].cells if _SUMMARY.fullmatch(cell)]
        return bool(_SUMMARY.fullmatch(name)) and len(alike) < min(2, len(self.columns[0].cells))

    def _is_comment(self, text: str) -> bool:
        """Tell a comment from a row whose id starts with a comment mark, such as ``#7``."""
        if not is_comment(text):
            return False
        cells = split(text, self.layout.separator)
        if (
            self.columns[0].numbers is not None
            or text[1:2] == " "
            or len(cells) != len(self.columns)
        ):
            return True
        return any(
            column.numbers is not None and parse_number(cell, self.layout.decimal) is None
            for column, cell in zip(self.columns, cells, strict=True)
        )

    def _record_type(self, numbers: Sequence[Column]) -> np.dtype:
        """Describe a row to NumPy: runs of numbers, and other cells, named by their position."""
        wanted = {column.position for column in numbers}
        fields: list[tuple] = []
        for is_number, group in groupby(range(len(self.columns)), wanted.__contains__):
            run = list(group)
            fields += (
                [(str(run[0]), float, len(run))] if is_number else [(str(j), "O") for j in run]
            )
        return np.dtype(fields)

    def _parse_quickly(
        self, lines: list[str], record: np.dtype, order: np.ndarray, texts: Sequence[Column]
    ) -> Chunk | None:
        separator = self.layout.separator or "\x1f"
        swap_commas = self.layout.decimal == ","
        if swap_commas:
            if separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = np.loadtxt(
                    [line.rstrip(separator) for line in lines],
                    record,
                    comments=None,
                    delimiter=None if separator == SPACES else separator,
                    quotechar='"',
                    ndmin=1,
                )
            cells = [[cell.strip() for cell in parsed[str(c.position)]] for c in texts]
        except ValueError:
            return None
        if len(parsed) != len(lines) or any('"' in "".join(column) for column in cells):
            return None  # The two parsers differ on quotes that follow a space.
        if swap_commas:
            cells = [[cell.replace(".", ",") for cell in column] for column in cells]
        runs = [parsed[name] for name in record.names or () if record[name].shape]
        return Chunk(np.hstack([np.empty((len(lines), 0)), *runs]).take(order, axis=1), cells)

    def _parse_carefully(
        self,
        lines: list[Line],
        rows_before: int,
        numbers: Sequence[Column],
        texts: Sequence[Column],
        gaps: bool,
    ) -> Chunk:
        width, separator = len(self.columns), self.layout.separator
        chunk = Chunk(np.empty((len(lines), len(numbers))), [[] for _ in texts])
        for row, (line_number, text) in enumerate(lines):
            place = f"{self.path}: row {rows_before + row + 1} (line {line_number})"
            cells = split(text, separator)
            count = len(cells)
            if separator not in (None, SPACES):  # Empty cells at the end count, up to the width.
                count = max(count, min(width, len(split(text + ".", separator))))
            if count != width:
                raise InputError(
                    f"{place} has {count} columns where the others have {width}, so column "
                    f"{min(count, width) + 1} is {'missing' if count < width else 'extra'}; "
                    "fix or remove that row"
                )
            cells += [""] * (width - len(cells))
            chunk.numbers[row] = [self._number(cells[c.position], place, c, gaps) for c in numbers]
            for values, column in zip(chunk.texts, texts, strict=True):
                values.append(cells[column.position])
        return chunk

    def _number(self, cell: str, place: str, column: Column, gaps: bool) -> float:
        value = parse_number(cell, self.layout.decimal)
        if value is not None and (math.isfinite(value) or (gaps and math.isnan(value))):
            return value
        remedy = "fix or remove that row, or leave the column out with --columns"
        if value is not None:
            fault = f"holds {quoted(cell)}, which is not a finite number" if cell else "is empty"
        elif any(parse_number(cell, mark) is not None for mark in ".,"):
            fault = f"holds {quoted(cell)}, whose decimal mark is not that of the first rows"
            remedy = "use one mark throughout, and name it with --decimal"
        else:
            fault = f"holds {quoted(cell)}, which is not a number"
        raise InputError(f"{place}, {column} {fault}; {remedy}")
