"""From a point's edges to its label, its confidence, and whether it is an outlier."""

from typing import NamedTuple

import numpy as np

from sketchsc.points.anchored.cores import Edges
from sketchsc.points.anchored.version_1.graph import vote

_OUTLIER_DEVIATIONS = 3.0
_LEAST_DEVIATION = 0.15  # Of the fits' logarithms, which do not vary at all without noise.


class Votes(NamedTuple):
    """Labels any points from their edges. k is the number of clusters that were found."""

    votes: np.ndarray  # (cores, k)
    typical: np.ndarray  # (k,): the median logarithm of a cluster's fits
    limits: np.ndarray  # (k,): the logarithm of the fit past which a point is an outlier

    def __call__(self, edges: Edges, outliers: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return labels (n,), and confidences (n,), which fall to 0 at the outliers' limit."""
        labels, leads = vote(edges.cores, edges.weights, self.votes)
        room = (self.limits[labels] - np.log(edges.fits)) / (self.limits - self.typical)[labels]
        if outliers:
            labels[room < 0] = -1
        return labels, leads * np.clip(2 * room, 0, 1)


def fit_votes(sample: Edges, votes: np.ndarray) -> Votes:
    """Learn how well each cluster's points fit, given the cores' votes (cores, k)."""
    labels, _ = vote(sample.cores, sample.weights, votes)
    log_fits, k = np.log(sample.fits), votes.shape[1]
    ranges = [_fit_range(log_fits[labels == j] if j in labels else log_fits) for j in range(k)]
    typical, limits = np.array(ranges, np.float32).T
    return Votes(votes, typical, limits)


def without_gross_outliers(sample: Edges) -> Edges:
    """Drop the points that fit far worse than most do, whatever their cluster."""
    close = sample.fits <= 4 * np.exp(_fit_range(np.log(sample.fits))[1])
    return Edges(*(array[close] for array in sample))


def _fit_range(log_fits: np.ndarray) -> tuple[float, float]:
    """Return the median and the outliers' limit, by clipping until the rest look normal."""
    low, median = np.quantile(log_fits, [0.16, 0.5])
    limit = median + max(median - low, _LEAST_DEVIATION)
    for _ in range(3):
        median, high = np.quantile(log_fits[log_fits <= limit], [0.5, 0.84])
        limit = median + _OUTLIER_DEVIATIONS * max(high - median, _LEAST_DEVIATION)
    if (beyond := log_fits > limit).any():  # Where outliers lie far off, there is room to spare.
        limit = np.clip((median + np.median(log_fits[beyond])) / 2, limit, limit + np.log(2))
    return median, limit
