"""HDF5 files, and MAT v7.3, which is HDF5 with every axis reversed."""

import math
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError, progress
from sketchsc._core.rows import RowSource, working_dtype
from sketchsc._core.threads import spans
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.limits import check_expansion, parsing
from sketchsc.io.sources import RawRows, rows_per_piece, runs
from sketchsc.io.spool import Spool

# A band is the chunks that one row crosses. Two are cached, since threads straddle a boundary.
_MAX_BAND_BYTES = 48 * 2**20


class _ChunkedRows(RowSource):
    """The slices of a chunked matrix along `axis`, each chunk unpacked once in a pass."""

    # HDF5 runs one call at a time anyway. Sharing the open dataset keeps one cache a process,
    # however many files there are and however many tasks bring their own copy of a source.
    _lock = threading.Lock()
    _opened: tuple[Any, Any] = (None, None)

    def __init__(self, path: Path, dataset: h5py.Dataset, axis: int) -> None:
        self.path, self.name, self.axis = path, dataset.name, axis
        self.shape = (dataset.shape[axis], dataset.shape[1 - axis])
        self.stored_dtype, self.dtype = dataset.dtype, working_dtype(dataset.dtype)
        chunk = dataset.chunks or (1, 1)
        self.band_rows, width = chunk[axis], chunk[1 - axis]
        self.band_chunks = math.ceil(self.shape[1] / width)
        self.band_bytes = self.band_chunks * math.prod(chunk) * dataset.dtype.itemsize
        self.version = object.__hash__(self), os.getpid(), path.stat().st_mtime_ns

    def _read(self, start: int, stop: int) -> np.ndarray:
        with self._lock, parsing(self.path, "HDF5 file"):
            dataset = self._dataset()
            return dataset[start:stop] if self.axis == 0 else dataset[:, start:stop].T

    def _take(self, indices: np.ndarray) -> np.ndarray:
        taken = np.empty((len(indices), self.shape[1]), self.stored_dtype)
        for at, start, stop in runs(indices, self.band_rows // 8, rows_per_piece(self.shape[1])):
            taken[at] = self._read(start, stop)[indices[at] - start]
        return taken

    def _dataset(self) -> h5py.Dataset:
        key = (self.path, self.name, self.version)
        if _ChunkedRows._opened[0] != key:
            _ChunkedRows._opened = (None, None)
            slots = min(20 * self.band_chunks, 2**20) + 521
            file = h5py.File(self.path, rdcc_nbytes=2 * self.band_bytes, rdcc_nslots=slots)
            _ChunkedRows._opened = (key, file[self.name])
        return _ChunkedRows._opened[1]

    def __del__(self) -> None:
        # An open dataset would stop its owner from writing the file again.
        key = _ChunkedRows._opened[0]
        if key is not None and key[2] == self.version and key[2][1] == os.getpid():
            _ChunkedRows._opened = (None, None)


@dataclass(eq=False)
class _Hdf5Array(StoredArray):
    reversed_axes: bool

    def _load(self) -> np.ndarray:
        with parsing(self.path, "HDF5 file"), h5py.File(self.path) as file:
            dataset = self._complete(file[self.name])
            if h5py.check_string_dtype(dataset.dtype):
                dataset = dataset.asstr("utf-8", "replace")
            values = np.asarray(dataset[()])
        return values.T if self.reversed_axes else values

    def rows(self, transpose: bool, spool: Spool) -> RowSource:
        axis = int(transpose != self.reversed_axes)
        with parsing(self.path, "HDF5 file"), h5py.File(self.path) as file:
            dataset = self._complete(file[self.name])
            offset = dataset.id.get_offset()
            if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
                raw = RawRows(self.path, offset, dataset.shape, dataset.dtype)
                return raw.transposed() if axis else raw
            along, across = (_ChunkedRows(self.path, dataset, a) for a in (axis, 1 - axis))
        if along.band_bytes <= max(_MAX_BAND_BYTES, across.band_bytes):
            require_memory(2 * along.band_bytes, f"the chunks of {self}", "use smaller chunks")
            return along
        # The chunks run along whole columns, so they are unpacked once, in their own order.
        require_memory(2 * across.band_bytes, f"the chunks of {self}", "use smaller chunks")
        copy = RawRows(spool, spool.size, across.shape, across.stored_dtype)
        steps = spans(across.shape[0], rows_per_piece(across.shape[1]))
        for start, stop in progress(steps, f"Unpacking {self.path.name}", len(steps)):
            spool.append(across._read(start, stop))
        return copy.transposed()

    def _complete(self, dataset: h5py.Dataset) -> h5py.Dataset:
        """Refuse a dataset with unwritten parts, which HDF5 would read as zeros."""
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{self} in {self.path} refers to other files; give those as inputs")
        stored = dataset.id.get_storage_size()
        if dataset.chunks:
            counts = (-(-n // step) for n, step in zip(dataset.shape, dataset.chunks, strict=True))
            complete = dataset.id.get_num_chunks() >= math.prod(counts)
        else:
            complete = dataset.nbytes <= stored <= self.path.stat().st_size
        if not complete:
            raise InputError(f"{self} in {self.path} was never written in full; save it again")
        check_expansion(stored, dataset.nbytes, f"{self} in {self.path}")
        return dataset


def hdf5_arrays(path: Path) -> list[StoredArray]:
    """Describe every dataset in the file. Links to other files are not followed."""
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    arrays: list[StoredArray] = []

    def add(name: str, item: object) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if matlab and (name.startswith("#") or item.attrs.get("MATLAB_class") == b"char"):
            return
        shape = item.shape[::-1] if matlab else item.shape
        arrays.append(_Hdf5Array(path.absolute(), name, shape, item.dtype, matlab))

    with parsing(path, "HDF5 file"), h5py.File(path) as file:
        file.visititems(add)
    return arrays
