"""Errors of a clustering against the truth."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from sketchsc.checks import require_memory
from sketchsc.feedback import InputError


def mistakes(truth: ArrayLike, labels: ArrayLike) -> np.ndarray:
    """Mark the labels that are wrong under the best matching of clusters.

    Parameters
    ----------
    truth, labels : array of shape (n,)
        Numbers or strings. A label of -1, for "not assigned", matches only a truth of -1.

    Returns
    -------
    bool array of shape (n,)
    """
    true_index, index, counts, allowed = _overlaps(truth, labels)
    rows, columns = linear_sum_assignment(counts * allowed, maximize=True)
    match = np.full(len(counts), -1)
    match[rows] = np.where(allowed[rows, columns], columns, -1)
    return match[true_index] != index


def error_fraction(truth: ArrayLike, labels: ArrayLike) -> float:
    """Return the share of wrong labels under the best matching of clusters.

    Parameters
    ----------
    truth, labels : array of shape (n,)
        Numbers or strings. A label of -1, for "not assigned", matches only a truth of -1.
    """
    return float(mistakes(truth, labels).mean())


def worst_cluster_error(truth: ArrayLike, labels: ArrayLike) -> float:
    """Return err′: the largest share of wrong labels within one true cluster.

    Clusters are matched so that this share is least. The arguments are those of `error_fraction`.
    """
    *_, counts, allowed = _overlaps(truth, labels)
    if counts.shape[0] > counts.shape[1]:
        return 1.0
    errors = 1 - counts * allowed / counts.sum(axis=1, keepdims=True)

    def can_match_within(level: float) -> bool:
        too_large = errors > level
        return not too_large[linear_sum_assignment(too_large)].any()

    levels = np.unique(errors)
    return float(levels[bisect_left(levels, True, key=can_match_within)])


def _overlaps(
    truth: ArrayLike, labels: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return both as indices (n,), their table of counts, and which of its cells may match."""
    truth, labels = np.asarray(truth), np.asarray(labels)
    if truth.ndim != 1 or truth.shape != labels.shape or truth.size == 0:
        raise InputError(
            "truth and labels must be non-empty lists of one length, "
            f"not of shapes {truth.shape} and {labels.shape}"
        )
    true_names, true_index = np.unique(truth, return_inverse=True)
    names, index = np.unique(labels, return_inverse=True)
    shape = (len(true_names), len(names))
    what = f"matching {shape[0]:,} true clusters with {shape[1]:,}"
    require_memory(32 * shape[0] * shape[1], what, "check that these are labels, not ids")
    counts = np.bincount(true_index * shape[1] + index, minlength=shape[0] * shape[1])
    return true_index, index, counts.reshape(shape), (true_names == -1)[:, None] | (names != -1)
