"""From a row's edges to its label, its confidence, and whether it is an outlier."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.jit import kernel
from sketchsc.points.anchored.cores import Cores, Edges


class Labeller(NamedTuple):
    """Labels any rows from their edges, by the paper's rule: the cluster of most weight."""

    clusters: np.ndarray  # (c,) int64: each core's
    purities: np.ndarray  # (c,) float32
    ranges: np.ndarray  # (c, 2) float32, as in `Cores`

    @classmethod
    def of(cls, cores: Cores, clusters: np.ndarray) -> "Labeller":
        """Return the labeller for the cores in these clusters (c,)."""
        clusters = clusters.astype(np.int64)
        # One cluster leads no other, so there is nothing to be confident of.
        purities = cores.purities(clusters) * (clusters.max() > 0)
        return cls(clusters, purities.astype(np.float32), cores.ranges.astype(np.float32))

    def __call__(self, edges: Edges, outliers: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return labels (n,), and confidences (n,), which fall to 0 at the outliers' limit."""
        return _vote(*edges, *self, outliers)


def count_unexplained(cores: Cores, edges: Edges) -> int:
    """Count the rows whose residual is an outlier's."""
    return int(np.count_nonzero(edges.fits > cores.ranges[:, 1].take(edges.cores[:, 0])))


@kernel
def _vote(
    cores: np.ndarray,
    weights: np.ndarray,
    fits: np.ndarray,
    clusters: np.ndarray,
    purities: np.ndarray,
    ranges: np.ndarray,
    outliers: bool,
) -> tuple[np.ndarray, np.ndarray]:
    n, h = cores.shape
    labels, confidence = np.empty(n, np.int64), np.empty(n, np.float32)
    named = np.empty(h, np.int64)
    for row in range(n):
        for place in range(h):
            named[place] = clusters[cores[row, place]]
        label, best, second = np.int64(-1), 0, 0
        for cluster in named:
            score = 0
            for place in range(h):
                score += weights[row, place] * (named[place] == cluster)
            if cluster < 0:  # No row of the fit was in this one.
                continue
            if score > best:
                label, best, second = cluster, score, best
            elif cluster != label:
                second = max(second, score)
        core = cores[row, 0]
        room = (ranges[core, 1] - fits[row]) / (ranges[core, 1] - ranges[core, 0])
        labels[row] = -1 if outliers and room < 0 else label
        lead = (best - second) / max(best, 1)
        confidence[row] = lead * purities[core] * min(max(2 * room, 0), 1)
    return labels, confidence
