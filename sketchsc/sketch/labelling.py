"""Gathering labels that arrive a run at a time, in memory or on disk."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc.io.spool import Spool


def collect_labels(
    runs: Iterable[tuple[np.ndarray, np.ndarray]], n: int, scratch: Path | None
) -> tuple[Any, Any]:
    """Return labels (n,) and confidences (n,): arrays, or with `scratch`, `SpooledArray`s."""
    if scratch is not None:
        spooled = SpooledArray(np.int16, scratch), SpooledArray(np.float32, scratch)
        for run in runs:
            for array, values in zip(spooled, run, strict=True):
                array.append(values)
        return spooled
    require_memory(12 * n, f"the labels of {n:,} points", "use the command, which streams them")
    labels, confidence, stop = np.empty(n, np.int64), np.empty(n, np.float32), 0
    for run in runs:
        start, stop = stop, stop + len(run[0])
        labels[start:stop], confidence[start:stop] = run
    return labels, confidence


class SpooledArray:
    """Values that are appended and then read by slices. Many are kept in the folder `scratch`."""

    def __init__(self, dtype: type, scratch: Path) -> None:
        self.dtype, self._spool = np.dtype(dtype), Spool(scratch)

    def append(self, values: np.ndarray) -> None:
        self._spool.append(values.astype(self.dtype, copy=False))

    def __len__(self) -> int:
        return self._spool.size // self.dtype.itemsize

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(len(self))
        with self._spool.open() as file:
            file.seek(start * self.dtype.itemsize)
            return np.frombuffer(file.read((stop - start) * self.dtype.itemsize), self.dtype)
