"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from sketchsc._core.checks import format_bytes
from sketchsc._core.feedback import InputError
from sketchsc._core.rows import RowSource
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.limits import check_expansion, parsing
from sketchsc.io.sources import PIECE_BYTES, RawRows
from sketchsc.io.spool import Spool


@dataclass(eq=False)
class _NpyArray(StoredArray):
    member: str | None  # Its name in a .npz archive.
    offset: int
    by_column: bool

    def _load(self) -> np.ndarray:
        if self.dtype.hasobject:
            raise InputError(
                f"{self} in {self.path} holds pickled objects, which are unsafe to load; "
                "save it again after .astype(float) or .astype(str)"
            )
        with parsing(self.path, "NumPy file"), self._open() as file:
            return npy_format.read_array(file, allow_pickle=False)

    def rows(self, transpose: bool, spool: Spool) -> RowSource:
        shape = (self.shape[0], self.shape[1])
        if self.member is None:
            rows = RawRows(self.path, self.offset, shape, self.dtype, self.by_column)
        else:  # Unpacking also verifies the archive's checksum.
            rows = RawRows(spool, spool.size + self.offset, shape, self.dtype, self.by_column)
            for piece in self._pieces():
                spool.append(piece)
        return rows.transposed() if transpose else rows

    def _pieces(self) -> Iterator[bytes]:
        with parsing(self.path, "NumPy file"), self._open() as file:
            while piece := file.read(PIECE_BYTES):
                yield piece

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        if self.member is None:
            with self.path.open("rb") as file:
                yield file
            return
        with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as packed:
            entry = archive.getinfo(self.member)
            check_expansion(entry.compress_size, entry.file_size, f"{self} in {self.path}")
            yield packed


def _from_header(path: Path, file: IO[bytes], file_size: int, member: str | None) -> _NpyArray:
    if npy_format.read_magic(file) == (1, 0):
        shape, by_column, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, by_column, dtype = npy_format.read_array_header_2_0(file)
    name = (member or path.name).removesuffix(".npy")
    array = _NpyArray(path.absolute(), name, shape, dtype, member, file.tell(), by_column)
    claimed = array.size * dtype.itemsize
    if min(shape, default=0) < 0 or (not dtype.hasobject and claimed > file_size - array.offset):
        raise InputError(
            f"{path} is cut short or damaged: {array} needs {format_bytes(abs(claimed))}, and "
            f"there are {format_bytes(file_size)}; copy or save it again"
        )
    return array


def npy_arrays(path: Path) -> list[StoredArray]:
    """Describe the one array of a .npy file."""
    with parsing(path, "NumPy file"), path.open("rb") as file:
        return [_from_header(path, file, path.stat().st_size, None)]


def npz_arrays(path: Path) -> list[StoredArray]:
    """Describe the arrays of a .npz archive."""
    arrays: list[StoredArray] = []
    with parsing(path, "NumPy file"), zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as file:
                arrays.append(_from_header(path, file, entry.file_size, entry.filename))
    return arrays
