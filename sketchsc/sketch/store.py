"""The HDF5 file of a finished sketch. `docs/sketch-format.md` describes it."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.fails_late import FailsLate
from sketchsc._core.feedback import InputError
from sketchsc._core.threads import spans

FORMAT = "sketchsc-sketch"
FORMAT_VERSION = 1
JOURNAL_MAGIC = b"sketchsc unfinished sketch 1\n"

_CHUNK_BYTES = 2**20
_LOAD_BYTES = 2**25  # Larger arrays stay on disk.
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError)

Header = dict[str, Any]


class Array(Protocol):
    """An array in memory or on disk, which is read by slices of its first axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, rows: Any, /) -> Any: ...


class DamagedSketch(InputError):
    """A sketch file that fails its own checks."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path} is damaged or truncated ({cause}); sketch the points again")
        self.cause = cause


def journal_path(path: Path) -> Path:
    """Return where the sketch at `path` is kept until it is finished."""
    return path.with_name(path.name + ".partial")


def is_journal(path: Path) -> bool:
    """Tell whether `path` holds an unfinished sketch."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(len(JOURNAL_MAGIC))
    return start == JOURNAL_MAGIC or (path.suffix == ".partial" and begins_journal(start))


def begins_journal(start: bytes) -> bool:
    """Tell whether a file's first bytes could be a journal's, torn by a kill or a power cut."""
    return JOURNAL_MAGIC.startswith(start.rstrip(b"\0"))


def is_sketch(path: Path) -> bool:
    """Tell whether `path` names a sketch: finished, unfinished or damaged."""
    if not path.is_file():
        return not path.exists() and is_journal(journal_path(path))
    if is_journal(path):
        return True
    if not h5py.is_hdf5(path):
        return False
    try:
        with h5py.File(path, "r") as file:
            return _declares_format(file)
    except _HDF5_ERRORS:
        with path.open("rb") as raw:  # A truncated file does not open, but still names itself.
            return FORMAT.encode() in raw.read(2**14)


def write_sketch(path: Path, header: Header, arrays: Mapping[str, Array]) -> None:
    """Write a sketch, chunk by chunk. The caller moves the file into place."""
    with FailsLate(path, "w+") as raw, h5py.File(raw, "w") as file:
        text = json.dumps(header, sort_keys=True)
        file.attrs["format"] = FORMAT
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["header"] = text
        file.attrs["header_crc32"] = zlib.crc32(f"{text}{sorted(arrays)}".encode())
        checksums = file.create_group("checksums")
        for name, array in arrays.items():
            _write_array(file, checksums, name, array)


def _write_array(file: h5py.File, checksums: h5py.Group, name: str, array: Array) -> None:
    step = max(1, _CHUNK_BYTES // max(1, _row_bytes(array)))
    layout: dict[str, Any] = {}
    # Deflate is slow, so it is kept for where it pays: plain runs of bytes, and mostly zeros.
    if math.prod(array.shape) and (_row_bytes(array) == 1 or np.mean(array[:step] == 0) > 0.5):
        chunks = (min(step, array.shape[0]), *array.shape[1:])
        layout = {"chunks": chunks, "compression": "gzip", "compression_opts": 1}
    dataset = file.create_dataset(name, array.shape, array.dtype, track_times=False, **layout)
    sums = []
    for start, stop in spans(array.shape[0], step):
        dataset[start:stop] = rows = np.ascontiguousarray(array[start:stop])
        sums.append(zlib.crc32(rows.data))
    stored = checksums.create_dataset(name, data=np.array(sums, "<u4"), track_times=False)
    stored.attrs["rows"] = step


def read_sketch(path: Path) -> tuple[Header, dict[str, Array]]:
    """Open a finished sketch and verify every checksum. Large arrays stay on disk."""
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not a sketch: it is not an HDF5 file; see `sketchsc sketch`")
    with _as_damage(path):
        # The file closes when the last dataset that stays on disk is dropped.
        file = h5py.File(path, "r")
        try:
            header = _read_header(path, file)
            return header, {name: _read_array(path, file, name) for name in file["checksums"]}
        except BaseException:
            file.close()
            raise


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except _HDF5_ERRORS as error:
        raise DamagedSketch(path, " ".join(str(error).split())) from error


def _declares_format(file: h5py.File) -> bool:
    declared = file.attrs.get("format")
    return isinstance(declared, str) and declared == FORMAT


def _read_header(path: Path, file: h5py.File) -> Header:
    if not _declares_format(file):
        raise InputError(f"{path} is an HDF5 file but not a sketch; see `sketchsc sketch`")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has sketch format version {version}, newer than the {FORMAT_VERSION} "
            "that this release reads; upgrade sketchsc"
        )
    text = file.attrs["header"]
    if zlib.crc32(f"{text}{sorted(file['checksums'])}".encode()) != file.attrs["header_crc32"]:
        raise DamagedSketch(path, "the header fails its checksum")
    return json.loads(text)


def _read_array(path: Path, file: h5py.File, name: str) -> Array:
    dataset, sums = file[name], file["checksums"][name]
    step = int(sums.attrs["rows"])
    if step < 1 or sums.shape != (-(-dataset.shape[0] // step),):
        raise DamagedSketch(path, f"{name} has the wrong length")
    require_memory(step * _row_bytes(dataset), f"one chunk of {path}", "it may be damaged")
    array = dataset[()] if dataset.nbytes <= _LOAD_BYTES else dataset
    for chunk, start in enumerate(range(0, dataset.shape[0], step)):
        if zlib.crc32(array[start : start + step].data) != sums[chunk]:
            raise DamagedSketch(path, f"chunk {chunk} of {name} fails its checksum")
    return array


def _row_bytes(array: Array) -> int:
    return math.prod(array.shape[1:]) * array.dtype.itemsize
