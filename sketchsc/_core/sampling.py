"""Choosing rows to stand for a data set."""

import numpy as np


def stratified(n: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return one random index from each of `size` equal runs of ``range(n)``, ascending.

    A file that is sorted by class, or has a rare class at its end, is then covered in proportion.
    """
    size = min(size, n)
    bounds = np.arange(size + 1) * n // size
    return rng.integers(bounds[:-1], bounds[1:])


def distinct(rows: np.ndarray) -> np.ndarray:
    """Return the index of the first copy of each row of an (n, c) array, ascending."""
    rows = np.add(rows, 0, order="C")  # Adding zero turns −0.0 into 0.0.
    keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
    first = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1), strict=True))
    return np.sort(np.fromiter(first.values(), np.int64, len(first)))
