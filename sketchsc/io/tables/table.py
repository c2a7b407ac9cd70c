"""What every kind of table offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc.io.names import quoted

HEAD_ROWS = 200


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
    def is_distinct(self) -> bool:
        return len(set(self.cells)) == len(self.cells)


class Chunk(NamedTuple):
    """Consecutive rows of the columns that were asked for."""

    numbers: np.ndarray  # (rows, number columns)
    texts: list[list[str]]  # One list a text column.


class Table(ABC):
    """A table that is read in order, a chunk at a time."""

    path: Path
    columns: list[Column]
    remarks: Sequence[str] = ()  # What was assumed about the layout, for the user to check.

    @abstractmethod
    def chunks(
        self, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool = False
    ) -> Iterator[Chunk]:
        """Yield all rows. A missing or infinite number is refused, but is NaN with `gaps`."""
