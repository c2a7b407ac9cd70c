"""MAT v5 files, as MATLAB saves by default. The format cannot be read in parts."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from sketchsc.checks import require_memory
from sketchsc.feedback import InputError
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.limits import check_expansion, parsing

_HEADER_BYTES = 128
_COMPRESSED = 15
_MAX_DEPTH = 8


@dataclass(eq=False)
class _MatlabArray(StoredArray):
    values: Any

    def _load(self) -> np.ndarray:
        if not sparse.issparse(self.values):
            return self.values
        with parsing(self.path, "MAT file"):
            self.values.check_format(full_check=True)
        return self.values.toarray()


def matlab_arrays(path: Path) -> list[StoredArray]:
    """Load a file's variables, with the fields of structs as ``name.field``."""
    with parsing(path, "MAT file"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        unpacked = _unpacked_size(path)
        check_expansion(path.stat().st_size, unpacked, path)
        require_memory(2 * unpacked, str(path), "save it with -v7.3, which is read in parts")
        for name, shape, kind in scipy.io.whosmat(file):
            if kind in ("cell", "struct") and math.prod(shape) > unpacked:
                raise InputError(f"{path} is damaged: {name!r} claims more than the file holds")
        variables = scipy.io.loadmat(file)
    return [
        _MatlabArray(path, name, values.shape, values.dtype, values)
        for variable, content in variables.items()
        if not variable.startswith("__")
        for name, values in _flattened(variable, content, _MAX_DEPTH)
    ]


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that the variables declare, without unpacking more than their tags."""
    total, size = 0, path.stat().st_size
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while len(head := file.read(tag.size)) == tag.size:
            kind, length = tag.unpack(head)
            end = file.tell() + length
            if end > size or length == 0:
                raise InputError(f"{path} is cut short or damaged; copy or save it again")
            if kind == _COMPRESSED:
                _, length = tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))
            total += length
            file.seek(end)
    return total


def _flattened(name: str, values: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(values):
        yield name, values
    elif not isinstance(values, np.ndarray) or values.size == 0:
        return
    elif values.dtype.names:
        if values.size == 1 and depth:
            for field in values.dtype.names:
                yield from _flattened(f"{name}.{field}", values[field].item(), depth - 1)
    elif not values.dtype.hasobject:
        yield name, values
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in values.flat):
        yield name, np.array(["".join(cell.flat) for cell in values.flat])  # A cell array of text.
