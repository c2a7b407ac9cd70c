"""A file's format, told from its first bytes."""

import re
import zipfile
from pathlib import Path

import h5py

from sketchsc._core.feedback import InputError
from sketchsc.io.limits import check_file, parsing

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"\x89HDF\r\n": "hdf5",
    b"MATLAB 7.3 MAT-file": "hdf5",
    b"MATLAB 5.0 MAT-file": "mat",
    b"PAR1\x15": "parquet",
}
_BINARY_SUFFIXES = {".npy", ".npz", ".h5", ".hdf5", ".mat", ".parquet", ".zip"}
_VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".ogv"}
_VIDEO = re.compile(rb"\0...ftyp(?!hei|avif|mif1)|\x1aE\xdf\xa3|RIFF....AVI ", re.DOTALL)

DATA_SUFFIXES = (_BINARY_SUFFIXES - {".zip"}) | {".csv", ".tsv", ".txt", ".dat", ".gz"}


def file_format(path: Path) -> str:
    """Return npy, npz, hdf5 (MAT v7.3 too), mat, parquet, zip or text."""
    check_file(path)
    with path.open("rb") as file:
        head = file.read(128)
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(path)
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):  # Other writers word the header their way.
        return "mat"
    if h5py.is_hdf5(path):  # The signature may follow a user block.
        return "hdf5"
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(
            f"{path} does not start as a {path.suffix} file does; copy or save it again, "
            "or name it .txt if it is text"
        )
    return "text"


def is_video(path: Path) -> bool:
    """Tell a video by its suffix, or by the signature of MP4, QuickTime, Matroska or AVI."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() in _VIDEO_SUFFIXES or bool(_VIDEO.match(file.read(16)))


def _zip_format(path: Path) -> str:
    with parsing(path, "zip archive"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{path} is a spreadsheet or a document; save the table as CSV")
    all_arrays = all(name.endswith(".npy") for name in names)
    return "npz" if all_arrays and path.suffix.lower() != ".zip" else "zip"
