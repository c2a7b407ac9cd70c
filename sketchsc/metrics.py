"""Errors of a clustering against the truth."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError
from sketchsc._core.threads import spans

__all__ = ["error_fraction", "worst_cluster_error"]

_BLOCK = 2**18  # Labels are read in blocks, so that ten million need little memory.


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
    table = _Overlaps(truth, labels)
    right = np.zeros(table.counts.shape, bool)
    right[linear_sum_assignment(table.counts * table.allowed, maximize=True)] = True
    wrong = ~(right & table.allowed).ravel()
    return np.concatenate([wrong[cells] for cells in table.cells()])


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
    table = _Overlaps(truth, labels)
    counts, allowed = table.counts, table.allowed
    if counts.shape[0] > counts.shape[1]:
        return 1.0
    errors = 1 - counts * allowed / counts.sum(axis=1, keepdims=True)

    def can_match_within(level: float) -> bool:
        too_large = errors > level
        return not too_large[linear_sum_assignment(too_large)].any()

    levels = np.unique(errors)
    return float(levels[bisect_left(levels, True, key=can_match_within)])


def adjusted_rand(truth: ArrayLike, labels: ArrayLike) -> float:
    """Return the adjusted Rand index: 1 for the same partition, and about 0 for chance.

    The arguments are those of `error_fraction`, but -1 counts as a cluster like any other.
    """
    counts = _Overlaps(truth, labels).counts.astype(float)
    in_both, in_truth, in_labels, in_all = (
        np.sum(sizes * (sizes - 1))
        for sizes in (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum())
    )
    if in_both == in_truth == in_labels:
        return 1.0
    chance = in_truth * in_labels / in_all
    return float((in_both - chance) / ((in_truth + in_labels) / 2 - chance))


class _Overlaps:
    """The `counts` (true clusters, clusters) of shared points, and which are `allowed` to match."""

    def __init__(self, truth: ArrayLike, labels: ArrayLike) -> None:
        truth, labels = np.asarray(truth), np.asarray(labels)
        if truth.ndim != 1 or truth.shape != labels.shape or truth.size == 0:
            raise InputError(
                "truth and labels must be non-empty lists of one length, "
                f"not of shapes {truth.shape} and {labels.shape}"
            )
        self._blocks = [(truth[a:b], labels[a:b]) for a, b in spans(len(truth), _BLOCK)]
        self._true_names, self._names = (
            np.unique(np.concatenate([np.unique(block) for block in blocks]))
            for blocks in zip(*self._blocks, strict=True)
        )
        rows, columns = len(self._true_names), len(self._names)
        what = f"matching {rows:,} true clusters with {columns:,}"
        require_memory(32 * rows * columns, what, "check that these are labels, not ids")
        self.allowed = (self._true_names == -1)[:, None] | (self._names != -1)
        self.counts = np.zeros((rows, columns), np.int64)
        for cells in self.cells():
            np.add.at(self.counts.ravel(), cells, 1)

    def cells(self) -> Iterator[np.ndarray]:
        """Yield, block by block, each point's place in the flattened table."""
        for truth, labels in self._blocks:
            rows = self._true_names.searchsorted(truth)
            yield rows * len(self._names) + self._names.searchsorted(labels)
