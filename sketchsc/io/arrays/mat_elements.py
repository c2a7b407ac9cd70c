"""The tagged elements of a MAT v5 file, checked before SciPy reads them.

SciPy trusts the tags: a wrong type crashes the interpreter, and a wrong shape is allocated.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from sketchsc._core.checks import require_memory
from sketchsc.io.limits import check_expansion

OBJECT_FAULT = (
    "is a MATLAB object, such as a table, which only MATLAB reads; convert it with table2array, "
    "double or cellstr"
)

_HEADER_BYTES = 128
_MAX_NESTING = 100

_MATRIX, _COMPRESSED = 14, 15  # Types of element.
_VALUE_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CHAR, _SPARSE, _FUNCTION = 4, 5, 16  # Classes of matrix. Those below _CHAR hold other matrices.
_COMPLEX_FLAG = 0x800


def checked_content(path: Path) -> bytes:
    """Return the file with its variables decompressed. Raises `ValueError` if it is damaged."""
    remedy = "save it with -v7.3, which is read in parts"
    total = size = path.stat().st_size
    require_memory(3 * size, str(path), remedy)
    content = memoryview(path.read_bytes())
    if 0 in content[:4]:  # Version 4 has no tags and no compression, and SciPy checks its sizes.
        return bytes(content)
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    pieces: list[bytes | memoryview] = [content[:_HEADER_BYTES]]
    for kind, body in _elements(content[_HEADER_BYTES:], order, alignment=1):
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(body[:1024], 8)
            kind, length = struct.unpack(f"{order}II", tag)
            check_expansion(size, total := total + length, path)
            require_memory(3 * total, str(path), remedy)
            stream = zlib.decompressobj()
            body = memoryview(stream.decompress(body, length + 16))[8:]
            if not stream.eof:  # Only at its end is the checksum tested.
                raise ValueError("a compressed variable does not end where it should")
        if kind != _MATRIX:
            raise ValueError("a variable has an unknown type")
        _check_matrix(body, order, _MAX_NESTING)
        pieces += [struct.pack(f"{order}II", _MATRIX, len(body)), body]
    return b"".join(pieces)


def _elements(view: memoryview, order: str, alignment: int = 8) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(view):
        kind, length = struct.unpack_from(f"{order}II", view, at)
        if kind >> 16:  # Up to four bytes are kept inside the tag.
            yield kind & 0xFFFF, view[at + 4 : at + 8][: kind >> 16]
            at += 8
            continue
        if at + 8 + length > len(view):
            raise ValueError("it is cut short or damaged")
        yield kind, view[at + 8 : at + 8 + length]
        at += 8 + length + -length % alignment


def _check_matrix(body: memoryview, order: str, nesting: int) -> None:
    if not body:
        return
    (_, flags), (_, dimensions), _name, *parts = _elements(body, order)
    (word, _) = struct.unpack(f"{order}II", flags)
    kind, types = word & 0xFF, [part_type for part_type, _ in parts]
    if _CHAR <= kind < _FUNCTION:
        expected = (3 if kind == _SPARSE else 1) + bool(word & _COMPLEX_FLAG)
        if len(parts) != expected or not _VALUE_TYPES.issuperset(types):
            raise ValueError("the values of a variable are damaged")
    if kind < _FUNCTION and kind != _SPARSE:
        shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
        if not shape or math.prod(shape) > len(body):
            raise ValueError("the shape of a variable is damaged, or more than the file holds")
    if _MATRIX in types and not nesting:
        raise ValueError(f"it is nested more than {_MAX_NESTING} deep")
    for part_type, part in parts:
        if part_type == _MATRIX:
            _check_matrix(part, order, nesting - 1)
