"""Files of named arrays: .npy, .npz, HDF5 and MAT."""

from collections.abc import Sequence
from pathlib import Path

from sketchsc._core.feedback import InputError
from sketchsc.io.arrays.hdf5 import hdf5_arrays
from sketchsc.io.arrays.matlab import matlab_arrays
from sketchsc.io.arrays.npy import npy_arrays, npz_arrays
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.names import listing, quoted
from sketchsc.io.signatures import file_format

_READERS = {"npy": npy_arrays, "npz": npz_arrays, "hdf5": hdf5_arrays, "mat": matlab_arrays}


def holds_arrays(path: Path) -> bool:
    """Tell whether a file holds arrays, as opposed to a table."""
    return file_format(path) in _READERS


def list_arrays(path: Path) -> list[StoredArray]:
    """List a file's arrays. Struct fields and group members have names like ``obj.X``."""
    return _READERS[file_format(path)](path)


def find_array(arrays: Sequence[StoredArray], name: str) -> StoredArray | None:
    """Find an array by its full name, or by the end of it where that is unique."""
    wanted = "." + name.replace("/", ".").strip(".")
    paths = ["." + array.name.replace("/", ".") for array in arrays]
    if wanted in paths:
        return arrays[paths.index(wanted)]
    matches = [array for array, path in zip(arrays, paths, strict=True) if path.endswith(wanted)]
    return matches[0] if len(matches) == 1 else None


def named_array(path: Path, arrays: Sequence[StoredArray], name: str, option: str) -> StoredArray:
    """Return the array that `option` names, or list those that there are."""
    array = find_array(arrays, name)
    if array is None:
        raise InputError(
            f"{path} has no array {quoted(name)}; give {option} one of {describe(arrays)}"
        )
    return array


def describe(arrays: Sequence[StoredArray]) -> str:
    """List arrays and their shapes for a message."""
    return listing([str(array) for array in arrays]) or "no arrays"
