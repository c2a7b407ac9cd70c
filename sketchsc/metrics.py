"""Errors of a clustering against the truth."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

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
    truth, labels = np.asarray(truth), np.asarray(labels)
    if truth.ndim != 1 or truth.shape != labels.shape or truth.size == 0:
        raise InputError(
            "truth and labels must be non-empty lists of one length, "
            f"not of shapes {truth.shape} and {labels.shape}"
        )
    true_names, true_index = np.unique(truth, return_inverse=True)
    names, index = np.unique(labels, return_inverse=True)
    shape = (len(true_names), len(names))
    counts = np.bincount(true_index * shape[1] + index, minlength=shape[0] * shape[1])
    allowed = (true_names == -1)[:, None] | (names != -1)
    rows, columns = linear_sum_assignment(counts.reshape(shape) * allowed, maximize=True)
    match = np.full(shape[0], -1)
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
