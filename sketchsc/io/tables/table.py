"""What every kind of table offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError, progress
from sketchsc.io.names import quoted
from sketchsc.io.spool import Spool
from sketchsc.io.tables.cells import pack
from sketchsc.io.values import SpooledText, Values

HEAD_ROWS = 200


class MissingValue(InputError):
    """A number is absent or NaN, which a reader that allows gaps would accept."""


class Column(NamedTuple):
    """A column, as the first rows show it."""

    position: int
    name: str | None  # None where the table has no header.
    cells: Sequence[str]
    numbers: np.ndarray | None  # None for text. NaN where a cell is not a number.

    def __str__(self) -> str:
        return f"column {self.position + 1}" + (f" ({quoted(self.name)})" if self.name else "")

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool(np.all(self.numbers == np.round(self.numbers)))

    @property
    def has_fractions(self) -> bool:
        return self.numbers is not None and any(self.numbers[np.isfinite(self.numbers)] % 1)

    @property
    def is_distinct(self) -> bool:
        return len(set(self.cells)) == len(self.cells)

    @property
    def is_blank(self) -> bool:
        return not self.name and not any(self.cells)


class Chunk(NamedTuple):
    """Consecutive rows of the columns that were asked for."""

    numbers: np.ndarray  # (rows, number columns)
    texts: list[bytes]  # Each text column's cells, packed.


class Table(ABC):
    """A table that is read in order, a chunk at a time."""

    path: Path
    columns: list[Column]
    remarks: Sequence[str] = ()  # What was assumed about the layout, for the user to check.
    doubts: Sequence[str] = ()  # The same, where it calls for a warning.
    index: Sequence[int] = ()  # The positions of the columns that the file declares its index.
    coordinates: Sequence[int] = ()  # And of those that it declares coordinates.

    @abstractmethod
    def chunks(
        self, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool = False
    ) -> Iterator[Chunk]:
        """Yield all rows. A missing number is refused, or is NaN with `gaps`."""

    def collect(
        self,
        numbers: Sequence[Column],
        texts: Sequence[Column],
        spools: tuple[Spool, Spool],
        gaps: bool = False,
    ) -> tuple[int, list[Values]]:
        """Append the numbers to one spool and the text to the other. Returns rows and texts."""
        collected, n = [SpooledText(spools[1]) for _ in texts], 0
        for chunk in progress(self.chunks(numbers, texts, gaps), f"Reading {self.path.name}"):
            spools[0].append(chunk.numbers)
            n += len(chunk.numbers)
            for text, packed in zip(collected, chunk.texts, strict=True):
                text.extend(packed)
        named = zip(collected, texts, strict=True)
        return n, [Values(n, text.pieces, column.name, str(column)) for text, column in named]


class TypedTable(Table):
    """A table whose file declares each column's name and type."""

    @abstractmethod
    def _batches(self, columns: Sequence[Column]) -> Iterator[list[np.ndarray]]:
        """Yield consecutive rows of these columns."""

    def _describe(self, head: Sequence[tuple[str, np.ndarray]]) -> None:
        """Set `columns` from the name and the first values of each."""
        if not head or not len(head[0][1]):
            raise InputError(f"{self.path} holds no rows of data; check the file")
        self.columns = [
            Column(j, name, _as_cells(x), x.astype(float) if x.dtype.kind in "biuf" else None)
            for j, (name, x) in enumerate(head)
        ]

    def chunks(
        self, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool = False
    ) -> Iterator[Chunk]:
        for column in numbers:
            if column.numbers is None:
                raise InputError(f"{self.path}: {column} is not numbers; leave it out of --columns")
        rows = 0
        for batch in self._batches([*numbers, *texts]):
            values = np.array(batch[: len(numbers)], float).reshape(-1, len(batch[0])).T
            for row, j in np.argwhere(np.isinf(values) | (np.isnan(values) > gaps))[:1]:
                absent = np.isnan(values[row, j])
                raise (MissingValue if absent else InputError)(
                    f"{self.path}: row {rows + row + 1}, {numbers[j]} is "
                    f"{'missing' if absent else 'infinite'}; fix or remove that row, or leave the "
                    "column out with --columns"
                )
            rows += len(values)
            yield Chunk(values, [pack(_as_cells(cells)) for cells in batch[len(numbers) :]])


def _as_cells(values: np.ndarray) -> list[str]:
    cells = (values.astype(str) if values.dtype.kind in "mM" else values).tolist()
    decoded = (x.decode("utf-8", "replace") if isinstance(x, bytes) else x for x in cells)
    return ["" if cell is None or cell != cell else str(cell) for cell in decoded]
