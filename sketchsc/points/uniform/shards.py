"""The rows of each group of a uniform sketch, at the cost of a few sequential reads."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc._core.atomic import require_disk
from sketchsc._core.feedback import progress
from sketchsc._core.rows import ArrayRows, RowSource
from sketchsc._core.threads import spans
from sketchsc.io.sources import RawRows
from sketchsc.io.spool import ScratchFolder
from sketchsc.points.uniform.tuples import TupleScheme


class GroupsInMemory:
    """Groups picked from the whole data set, which each process reads once."""

    def __init__(self, rows: RowSource, scheme: TupleScheme) -> None:
        self.rows, self.scheme = rows, scheme

    @cached_property
    def _points(self) -> np.ndarray:
        if isinstance(self.rows, ArrayRows) and self.scheme.groups > 1:
            return self.rows.array
        return self.rows.read(0, self.rows.shape[0])

    def __call__(self, block: int) -> np.ndarray:
        if self.scheme.groups == 1:
            return self._points
        return np.ascontiguousarray(self._points[self.scheme.rows_of_block(block)], self.rows.dtype)


class GroupsOnDisk:
    """Groups read from a scratch copy of the data, in which each shard is one run of rows."""

    def __init__(
        self, rows: RowSource, scheme: TupleScheme, folder: Path | None, buffer_bytes: int
    ) -> None:
        self.scheme = scheme
        self._scratch: ScratchFolder | None = ScratchFolder(folder)
        path = self._scratch.path / "shards"
        n, row_bytes = rows.shape[0], rows.shape[1] * rows.dtype.itemsize
        require_disk(path.parent.parent, n * row_bytes, "a shuffled copy of the points")
        ends = scheme.shard_bounds[:-1] * row_bytes
        runs = spans(n, max(1, buffer_bytes // (2 * row_bytes + 32)))
        with path.open("wb") as file:
            for start, stop in progress(runs, "Shuffling", len(runs)):
                shards = scheme.shards_of_rows(start, stop).astype(np.uint16)
                order = np.argsort(shards, kind="stable")
                points, sizes = rows.read(start, stop), np.bincount(shards)
                for shard, picked in enumerate(np.split(order, np.cumsum(sizes)[:-1])):
                    if len(picked):
                        file.seek(ends[shard])
                        ends[shard] += file.write(points[picked].data)
        self.shuffled = RawRows(path, 0, rows.shape, rows.dtype)

    def __call__(self, block: int) -> np.ndarray:
        bounds, shards = self.scheme.shard_bounds, self.scheme.shards_of_block(block).tolist()
        return np.concatenate([self.shuffled.read(bounds[s], bounds[s + 1]) for s in shards])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scratch": None}  # Only the original removes the copy.
