"""The lines of data in a text file or a sheet: less blanks, comments, headings and totals."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError, note
from sketchsc.io.names import listing, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.signatures import file_format
from sketchsc.io.tables.cells import (
    MAX_CELL_LINES,
    Line,
    is_comment,
    is_quantity,
    lines_in,
    parse_number,
    split,
)
from sketchsc.io.tables.layout import SEPARATORS, find_layout
from sketchsc.io.tables.table import Column
from sketchsc.io.tables.workbook import choose_sheet, sheet_blocks
from sketchsc.io.text import text_blocks

_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_COMMENT_START = re.compile(rb"\n[ \t]*(?:[#%/`]|sep=)")


class Block(NamedTuple):
    """Whole lines of UTF-8."""

    data: bytes
    first_line: int
    n_lines: int
    is_last: bool


class TextLines:
    """The part of parsing that all text tables share, whether or not their rows are `ragged`.

    `tidy` rewrites each block before anything else sees it, and must keep its line breaks.
    """

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        separators: Sequence[str] = SEPARATORS,
        ragged: bool = False,
        tidy: Callable[[bytes], bytes] = bytes,
    ) -> None:
        self.path, self.tidy, self.ragged = path, tidy, ragged
        self.sheet: str | None = None
        self.doubts: Sequence[str] = ()
        if file_format(path) == "xlsx":
            self.sheet, others = choose_sheet(path, options.key)
            separators = ["\t"]
            if others:
                self.doubts = [
                    f"read the sheet {quoted(self.sheet)} of {path}, and not "
                    f"{listing(list(map(quoted, others)))}; choose with --key"
                ]
        elif options.key:
            raise InputError(f"{path} is a table, with no arrays for --key to name; use --columns")
        lines = (line for b in self.blocks() for line in lines_in(b.data, b.first_line))
        self.layout = layout = find_layout(path, lines, options, separators, ragged)
        self.remarks: Sequence[str] = layout.remarks
        cells = list(zip_longest(*layout.head, fillvalue=""))
        cells += [("",) * len(layout.head)] * (layout.width - len(cells))
        self.has_hashtags = ragged and any(x[:1] == "#" for row in layout.head for x in row)
        names = [*layout.names, *[""] * layout.width] if layout.names else None
        self.columns = [
            Column(j, names[j] if names else None, cells[j], self._numbers(cells[j]))
            for j in range(layout.width)
        ]

    def _numbers(self, cells: Sequence[str]) -> np.ndarray | None:
        """Parse a column if most of it is numbers, so that a stray word is refused later."""
        values = [parse_number(cell, self.layout.decimal) for cell in cells]
        other_mark = "." if self.layout.decimal == "," else ","
        words = [
            cell
            for cell, value in zip(cells, values, strict=True)
            if value is None and parse_number(cell, other_mark) is None
        ]
        filled = sum(map(bool, cells))
        if len(words) < filled:
            words = [cell for cell in words if not is_quantity(cell)]
        return None if 2 * len(words) > filled else np.array(values, dtype=float)

    def blocks(self) -> Iterator[Block]:
        """Yield the whole file, a few megabytes at a time."""
        pieces = sheet_blocks(self.path, self.sheet) if self.sheet else text_blocks(self.path)
        number, carried = 1, b""
        for piece, following in pairwise(chain(pieces, [b""])):
            data = carried + piece
            end = _end_outside_quotes(data) if following else len(data)
            data, carried = self.tidy(data[:end]), data[end:]
            count = _count(data, "\n")
            is_last = not following or (
                following[0] in b"\n\t ,;" and not following.strip(b"\n\t ,;")
            )
            yield Block(data, number, count, is_last)
            number += count

    def is_plain(self, block: Block) -> bool:
        """Tell whether a block is free of all that `lines` leaves out, but for blank lines."""
        if block.is_last or block.first_line <= self.layout.first_line or b"\0" in block.data:
            return False
        has_marks = any(mark in block.data for mark in (b"#", b"%", b"/", b"`", b"="))
        return not has_marks or not _COMMENT_START.search(b"\n" + block.data)

    def lines(self, block: Block) -> list[Line]:
        """Return the lines of data in a block."""
        lines = [
            (number, text)
            for number, text in lines_in(block.data, block.first_line)
            if number >= self.layout.first_line
            and not (text[0] in "#%/` \ts" and self._is_comment(text))
        ]
        if block.is_last and lines and self._is_summary(lines[-1][1]):
            note(f"{self.path}: left out line {lines.pop()[0]}, which sums up the others")
        return lines

    def _is_summary(self, last_line: str) -> bool:
        """Recognise a spreadsheet's closing row of totals, unless other rows are named alike."""
        name = next(filter(None, split(last_line, self.layout.separator)), "")
        head = self.layout.head
        alike = sum(any(map(_SUMMARY.fullmatch, row[:3])) for row in head)
        return bool(_SUMMARY.fullmatch(name)) and alike < min(2, len(head))

    def _is_comment(self, text: str) -> bool:
        """Tell a comment from a row whose id starts with a comment mark, such as ``#7``."""
        if not is_comment(text):
            return False
        cells = split(text, self.layout.separator)
        if self.ragged:  # Hashtags are names, if other rows hold them too.
            return not (self.has_hashtags and re.match(r"#\w", text))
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


def _count(data: bytes, character: str) -> int:
    """Count several times as fast as `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _end_outside_quotes(data: bytes) -> int:
    """Return where to cut whole lines so that a quoted cell with line breaks stays in one piece."""
    end, quotes = len(data), _count(data, '"') if b'"' in data else 0
    for _ in range(MAX_CELL_LINES):
        if quotes % 2 == 0:
            return end
        start = data.rfind(b"\n", 0, max(0, end - 1)) + 1
        end, quotes = start, quotes - data.count(b'"', start, end)
    return len(data)  # The odd quote is a stray one.
