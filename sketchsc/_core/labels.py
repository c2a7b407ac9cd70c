"""The result of clustering, and the numbering of its labels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sketchsc._core.feedback import warn
from sketchsc._core.threads import spans


@dataclass(frozen=True)
class Clustering:
    """What a method found.

    Attributes
    ----------
    labels : int array of shape (n,)
        From 0, in order of first appearance. -1 marks an outlier, or a track too short to judge.
    confidence : array of shape (n,), in [0, 1], or None if the method gives none
    flats : list of `Flat`, or None if the points were not given
    model : what labels new rows in the same way, or None
    """

    labels: np.ndarray
    confidence: np.ndarray | None = None
    flats: list[Any] | None = None
    model: Any = None

    @cached_property
    def sizes(self) -> np.ndarray:
        """The members (clusters,) of each cluster, counted a run at a time to spare memory."""
        counts = np.zeros(int(self.labels.max()) + 2, np.int64)
        for start, stop in spans(len(self.labels), 2**20):
            counts += np.bincount(self.labels[start:stop] + 1, minlength=len(counts))
        return counts[1:]


def warn_of_missing_clusters(found: int, k: int) -> None:
    """Warn if fewer clusters were `found` than the k asked for."""
    if found < k:
        warn(f"only {found} of the {k} clusters asked for could be told apart")


def in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    """Renumber labels (n,) from 0 in order of first appearance. -1 stays -1."""
    n = len(labels)
    first = np.full(int(labels.max(initial=0)) + 2, n)  # The last place is that of label -1.
    for start, stop in spans(n, 2**16):
        np.minimum.at(first, labels[start:stop], np.arange(start, stop))
    renamed = np.append(first[:-1].argsort().argsort(), -1)
    return renamed[labels]


def compact(labels: np.ndarray) -> np.ndarray:
    """Close the gaps that empty clusters leave in the numbering."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
