"""Text tables whose rows are all of one length.

Each block goes to the quickest parser that takes it: pyarrow, NumPy, or the csv module. Only the
last one refuses anything, so the results and the messages do not depend on the other two.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc._core.threads import thread_map
from sketchsc.io.names import quoted
from sketchsc.io.tables.arrow import parse_with_arrow
from sketchsc.io.tables.cells import SPACES, Line, pack, parse_number, split
from sketchsc.io.tables.lines import Block, TextLines
from sketchsc.io.tables.table import Chunk, Column, MissingValue, Table


class TextTable(TextLines, Table):
    """A table of delimited text, perhaps compressed, or a sheet of a workbook."""

    def chunks(
        self, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool = False
    ) -> Iterator[Chunk]:
        def with_arrow(block: Block) -> tuple[Block, Chunk | None]:
            if self.sheet or not self.is_plain(block):
                return block, None
            return block, parse_with_arrow(block, self.layout, numbers, texts, gaps)

        rows = 0
        for block, chunk in thread_map(with_arrow, self.blocks()):
            if chunk is None:
                if not (lines := self.lines(block)):
                    continue
                chunk = self._parse_with_numpy([text for _, text in lines], numbers, texts)
                if not chunk or (np.isinf(chunk.numbers) | (np.isnan(chunk.numbers) > gaps)).any():
                    chunk = self._parse_carefully(lines, rows, numbers, texts, gaps)
            rows += len(chunk.numbers)
            yield chunk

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

    def _parse_with_numpy(
        self, lines: list[str], numbers: Sequence[Column], texts: Sequence[Column]
    ) -> Chunk | None:
        positions = np.array([column.position for column in numbers], dtype=int)
        if any(column.position in positions for column in texts):
            return None
        record = self._record_type(numbers)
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
        order = np.searchsorted(np.unique(positions), positions)
        values = np.hstack([np.empty((len(lines), 0)), *runs]).take(order, axis=1)
        return Chunk(values, list(map(pack, cells)))

    def _parse_carefully(
        self,
        lines: list[Line],
        rows_before: int,
        numbers: Sequence[Column],
        texts: Sequence[Column],
        gaps: bool,
    ) -> Chunk:
        width, separator = len(self.columns), self.layout.separator
        values, words = np.empty((len(lines), len(numbers))), []
        for row, (line_number, text) in enumerate(lines):
            place = f"{self.path}: row {rows_before + row + 1} (line {line_number})"
            cells = split(text, separator)
            count = len(cells)
            if separator not in (None, SPACES):  # Empty cells at the end count, up to the width.
                count = max(count, min(width, len(split(text + ".", separator))))
            if self.sheet:  # A sheet stores no empty cells.
                count = max(count, width)
            if count != width:
                raise InputError(
                    f"{place} has {count} columns where the others have {width}, so column "
                    f"{min(count, width) + 1} is {'missing' if count < width else 'extra'}; "
                    "fix or remove that row"
                )
            cells += [""] * (width - len(cells))
            values[row] = [self._number(cells[c.position], place, c, gaps) for c in numbers]
            words.append([cells[column.position] for column in texts])
        return Chunk(values, [pack(column) for column in zip(*words, strict=True)])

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
        error = MissingValue if value is not None and math.isnan(value) else InputError
        raise error(f"{place}, {column} {fault}; {remedy}")
