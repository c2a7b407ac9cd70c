"""Text files in any common encoding, perhaps gzipped, as plain lines."""

import codecs
import gzip
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from sketchsc._core.feedback import InputError, note
from sketchsc.io.limits import check_expansion, check_file, parsing

_GZIP = b"\x1f\x8b"
_MARKS = {  # UTF-32 comes first, because its mark starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])

_fell_back = threading.local()  # A codec's error handler cannot be told which file it serves.


def _as_windows_1252(error: Any) -> tuple[str, int]:
    _fell_back.yes = True
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Falling back byte by byte needs no second pass over a large file.
codecs.register_error("sketchsc-cp1252", _as_windows_1252)


class _Unzipped(io.RawIOBase):
    """A gzip stream that stops at a bomb, or at damage, with an `InputError`."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self.file, self.path = file, path
        self.stream = gzip.GzipFile(fileobj=file)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with parsing(self.path, "gzip file"):
            count = self.stream.readinto(buffer)
        check_expansion(self.file.tell(), self.stream.tell(), self.path)
        return count


def _encoding(head: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte, and none in the rest.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    if len(head.translate(None, _CONTROL_BYTES)) < len(head):
        raise InputError(
            f"{path} is neither text nor a known format; save it as CSV, .npy, HDF5 or MAT"
        )
    return "utf-8-sig"


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open text for one pass, with every line end read as ``\\n``.

    Gzip, UTF-8, UTF-16, UTF-32 and Windows-1252 are told by content, not by name.
    """
    check_file(path)
    with path.open("rb") as file:
        stream: io.BufferedReader = file
        if file.peek(2).startswith(_GZIP):
            stream = io.BufferedReader(_Unzipped(file, path), 2**16)
        encoding = _encoding(stream.peek(1024)[:1024], path)
        errors = "sketchsc-cp1252" if encoding == "utf-8-sig" else "replace"
        _fell_back.yes = False
        with io.TextIOWrapper(stream, encoding, errors) as text:
            yield text
    if _fell_back.yes:
        _note_code_page(path, path.stat().st_mtime_ns)


@cache  # Once a file, however many passes are made.
def _note_code_page(path: Path, _version: int) -> None:
    note(f"{path} was read as Windows-1252; if names look wrong, save it as UTF-8")
