"""Rows so far from the rest that they would set a method's scale, or take a cluster."""

import numpy as np

from sketchsc._core.neighbors import most_correlated
from sketchsc._core.threads import spans

FAR = 4  # Times the distance from the median that holds 95% of the rows.
_SAMPLE = 2048


def find_far_rows(rows: np.ndarray) -> np.ndarray:
    """Mark the far rows (n,) of a float array (n, c), in which NaN is a hidden entry."""
    center = np.ma.median(np.ma.masked_invalid(_sample(rows)), axis=0).filled(np.nan)
    with np.errstate(over="ignore"):  # Infinity is far enough.
        offsets = np.abs(rows - center)
        offsets[np.isnan(offsets)] = 0
        offsets /= np.median(_sample(offsets).max(axis=1)) or 1
        squares = np.einsum("ij,ij->i", offsets, offsets)
        usual = np.quantile(squares, 0.95, method="lower")
        return (squares > FAR**2 * usual) & (usual > 0)


def labels_by_angle(far: np.ndarray, rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Label `far` rows (f, c) as the nearest line in a sample of the labelled `rows` (n, c)."""
    queries, lines = (directions(np.nan_to_num(part)) for part in (far, _sample(rows)))
    lines /= np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1)
    queries, lines = queries.astype(np.float32), lines.astype(np.float32)
    blocks = (queries[start:stop] for start, stop in spans(len(far), _SAMPLE))
    return _sample(labels)[np.concatenate([most_correlated(b, lines, len(lines)) for b in blocks])]


def directions(rows: np.ndarray) -> np.ndarray:
    """Divide each row (n, c) by its largest magnitude, so that no square overflows or vanishes."""
    largest = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    return rows / np.where(largest > 0, largest, 1)[:, None]


def _sample(rows: np.ndarray) -> np.ndarray:
    return rows[np.random.default_rng(0).choice(len(rows), min(len(rows), _SAMPLE), replace=False)]
