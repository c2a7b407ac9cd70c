"""Files of named arrays: NumPy's, HDF5, MAT, Matrix Market and LIBSVM."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from sketchsc._core.feedback import InputError
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.names import listing, quoted
from sketchsc.io.signatures import file_format

# By name, so that only the library for the format at hand is loaded.
_READERS = {
    "npy": "npy:npy_arrays",
    "npz": "npy:npz_arrays",
    "hdf5": "hdf5_contents:hdf5_arrays",
    "mat": "matlab:matlab_arrays",
    "mtx": "sparse_text:matrix_market_arrays",
    "libsvm": "sparse_text:libsvm_arrays",
}


def holds_arrays(path: Path) -> bool:
    """Tell whether a file holds arrays, as opposed to a table."""
    kind = None if path.is_dir() else file_format(path)
    return kind in _READERS and not (kind == "hdf5" and stored_frames(path))


def list_arrays(path: Path) -> list[StoredArray]:
    """List a file's arrays. Struct fields and group members have names like ``obj.X``."""
    return resolve_name(f"{__name__}.{_READERS[file_format(path)]}")(path)


def stored_frames(path: Path) -> list[str]:
    """Name the DataFrames that pandas wrote to an HDF5 file."""
    ending = "/block0_items"
    return [a.name.removesuffix(ending) for a in list_arrays(path) if a.name.endswith(ending)]


def find_array(arrays: Sequence[StoredArray], name: str) -> StoredArray | None:
    """Find an array by its full name, or by the end of it where that is unique."""
    wanted = "." + name.replace("/", ".").strip(".")
    paths = [("." + x.replace("/", "."), a) for a in arrays for x in (a.name, *a.aliases)]
    exact = [array for path, array in paths if path == wanted]
    matches = exact[:1] or list({array: None for path, array in paths if path.endswith(wanted)})
    return matches[0] if len(matches) == 1 else None


def named_array(path: Path, arrays: Sequence[StoredArray], name: str, option: str) -> StoredArray:
    """Return the array that `option` names, or list those that there are."""
    array = find_array(arrays, name)
    if array is None:
        raise InputError(
            f"{path} has no array {quoted(name)}; give {option} one of {describe(arrays)}"
        )
    array.check_readable()
    return array


def describe(arrays: Sequence[StoredArray]) -> str:
    """List arrays and their shapes for a message."""
    return listing([str(array) for array in arrays]) or "no arrays"
