"""Matrix Market and LIBSVM files, which SciPy and scikit-learn read whole."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc.io.arrays.sparse import SparseArray, held_sparse
from sketchsc.io.arrays.stored import ComputedArray, StoredArray, held
from sketchsc.io.limits import parsing
from sketchsc.io.text import text_start, whole_text

_GROWTH = 4
_KIND = "Matrix Market file"


def matrix_market_arrays(path: Path) -> list[StoredArray]:
    """Describe the one matrix, which is parsed when it is needed."""
    import scipy.io

    with parsing(path, _KIND):
        *shape, entries, form, field, _ = scipy.io.mminfo(io.BytesIO(text_start(path).encode()))

    def parse() -> Any:
        text = whole_text(path, _GROWTH)
        with parsing(path, _KIND):
            if entries > len(text):
                raise ValueError(f"it is too short for {entries:,} entries")
            body = re.sub(rb"\A(%.*\n|\s)*", b"", text, count=1)
            if odd := body.translate(None, b"0123456789+-.eE \t\n"):  # SciPy reads 1,5 as 1.
                raise ValueError(f"it has {odd[:1].decode('latin-1')!r} among its numbers")
            return scipy.io.mmread(io.BytesIO(text))

    dtype = np.dtype(complex if field == "complex" else float)
    if form == "array":
        return [ComputedArray(path, "X", tuple(shape), dtype, parse)]
    return [SparseArray(path, "X", tuple(shape), dtype, entries, parse)]


def libsvm_arrays(path: Path) -> list[StoredArray]:
    """Read the points, and the target that starts each line."""
    from sklearn.datasets import load_svmlight_file

    with parsing(path, "LIBSVM file"):
        matrix, targets = load_svmlight_file(io.BytesIO(whole_text(path, _GROWTH)))
    points = held_sparse(path, "X", matrix)
    points.role = "points"
    is_binary = set(np.unique(targets)) == {-1, 1}  # There, -1 is a class and not an outlier.
    return [points, held(path, "y", np.maximum(targets, 0) if is_binary else targets)]
