"""An array in a file, known by its header until its values are needed."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.rows import RowSource
from sketchsc._core.threads import spans
from sketchsc.io.names import quoted
from sketchsc.io.sources import RawRows, rows_per_piece
from sketchsc.io.spool import Spool


@dataclass(eq=False)
class StoredArray(ABC):
    """One named array, with the shape that the program which saved it would show."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __str__(self) -> str:
        return f"{quoted(self.name)} ({' × '.join(map(str, self.shape)) or 'one value'})"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "biuf"

    @property
    def is_vector(self) -> bool:
        return self.size in self.shape

    def load(self) -> np.ndarray:
        """Return the whole array, if it fits in memory as doubles."""
        needed = self.size * max(8, self.dtype.itemsize)
        require_memory(needed, f"{self} in {self.path}", "use a part of it")
        return self._load()

    @abstractmethod
    def _load(self) -> np.ndarray: ...

    def rows(self, transpose: bool, spool: Spool) -> RowSource:
        """Return the rows of a matrix, or its columns, through `spool` if need be."""
        matrix = self.load().T if transpose else self.load()
        rows = RawRows(spool, spool.size, (matrix.shape[0], matrix.shape[1]), matrix.dtype)
        for start, stop in spans(len(matrix), rows_per_piece(matrix.shape[1])):
            spool.append(matrix[start:stop])
        return rows


@dataclass(eq=False)
class FlattenedArray(StoredArray):
    """An array of three axes or more as a matrix, which keeps its first or its last axis."""

    whole: StoredArray

    @classmethod
    def of(cls, whole: StoredArray, keep_last: bool) -> "FlattenedArray":
        first, *middle, last = whole.shape
        rest = math.prod(middle)
        shape = (first * rest, last) if keep_last else (first, rest * last)
        return cls(whole.path, whole.name, shape, whole.dtype, whole)

    def _load(self) -> np.ndarray:
        return self.whole.load().reshape(self.shape)
