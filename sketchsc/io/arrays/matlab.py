"""MAT files of version 4, and of 5 as MATLAB saves by default. They cannot be read in parts."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse
from scipy.io.matlab import MatlabOpaque

from sketchsc.io.arrays.mat_elements import OBJECT_FAULT, checked_content
from sketchsc.io.arrays.sparse import held_sparse
from sketchsc.io.arrays.stored import StoredArray, held, unreadable
from sketchsc.io.limits import parsing

_MAX_DEPTH = 8


def matlab_arrays(path: Path) -> list[StoredArray]:
    """Load a file's variables, with the fields of structs as ``name.field``."""
    with parsing(path, "MAT file"), warnings.catch_warnings(action="ignore"):
        variables = scipy.io.loadmat(io.BytesIO(checked_content(path)))
    return [
        _described(path, name, values)
        for variable, content in variables.items()
        if not variable.startswith("__")
        for name, values in _flattened(variable, content, _MAX_DEPTH)
    ]


def _described(path: Path, name: str, values: Any) -> StoredArray:
    if isinstance(values, MatlabOpaque):
        return unreadable(path, name, OBJECT_FAULT)
    return (held_sparse if sparse.issparse(values) else held)(path, name, values)


def _flattened(name: str, values: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(values) or isinstance(values, MatlabOpaque):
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
