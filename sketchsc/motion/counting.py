"""Estimating the number of motions: the last merges, those between two motions, are undone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from sketchsc.motion.bodies import Bodies
from sketchsc.motion.merging import Merge, Merger
from sketchsc.motion.tracks import ROUNDING, mean_known

_DISTINCT = 12.0  # The least separation at which two pieces count as two motions.
# Precise tracks show every flaw of the rigid model, as well as every motion. So the limit moves
# this far towards the clip's greatest separation.
_RELATIVE = 0.25
_DOUBT = 1.0  # Limits this much lower and higher vote too.
_RUNNER_UP = 0.2  # The share of the votes that makes another count worth naming.
_RISE_WEIGHT = 2.75
_PARALLAX_WEIGHT = 1.5
_SIZE_WEIGHT = 1.25
_HINGE_WEIGHT = 1.25
_NEIGHBOURS = 6
_FEW_CONTACTS = 3


class MotionCount(NamedTuple):
    """The estimate, and the other counts that the tracks would bear, likeliest first."""

    best: int
    runners_up: list[int]


def count_motions(tracks: np.ndarray, merger: Merger, cuts: Iterable[np.ndarray]) -> MotionCount:
    """Merge each over-segmentation (n,) of the tracks, and take the median of their counts."""
    borders, counts = _Borders(tracks, merger.bodies), []
    for labels in cuts:
        counts.append(_stopping_counts(merger.merges(labels), borders))
        if len(counts) == 2 and np.ptp(counts) == 0:
            break
    best = sorted(at_limit for at_limit, _, _ in counts)[len(counts) // 2]
    votes = np.bincount(np.ravel(counts))
    likely = np.argsort(-votes, kind="stable")[: np.sum(votes >= _RUNNER_UP * votes.sum())]
    return MotionCount(int(best), [int(k) for k in likely if k != best])


def _stopping_counts(merges: Iterable[tuple[np.ndarray, Merge]], borders: "_Borders") -> np.ndarray:
    """Count (3,) the motions at the limit, at a lower one, and at a higher one.

    The last merges are undone as far back as their separations, taken together, most exceed the
    limit. One stray merge among the early ones then decides nothing.
    """
    last_first = np.array([_separation(merge, borders) for _, merge in merges])[::-1]
    limit = _DISTINCT + _RELATIVE * (last_first.max(initial=_DISTINCT) - _DISTINCT)
    excess = last_first - (limit + np.array([[0], [-_DOUBT], [_DOUBT]]))
    return 1 + np.pad(excess.cumsum(axis=1), [(0, 0), (1, 0)]).argmax(axis=1)


def _separation(merge: Merge, borders: "_Borders") -> float:
    """Weigh how clearly a merge is between two motions.

    To choose a merge it is enough to rank them. To refuse one takes more: that a single body
    fits worse or needs an extreme depth, and that enough tracks say so. A body fitted to one face
    of a box says little about the next, so a bad prediction is excused across a smooth border.
    """
    return (
        merge.evidence
        + _RISE_WEIGHT * merge.rise
        + _PARALLAX_WEIGHT * merge.parallax
        + _SIZE_WEIGHT * np.log(merge.smaller.sum())
        - _HINGE_WEIGHT * max(merge.prediction, 0) * borders.smoothness(merge.smaller, merge.larger)
    )


class _Borders:
    """The pairs of tracks that are neighbours in the image, and how fast they drift apart."""

    def __init__(self, tracks: np.ndarray, bodies: Bodies) -> None:
        codes = [np.empty(0, int)]
        for rows, positions, _, reference in bodies.windows:
            points = positions[:, reference].T
            # The nearest is the track itself.
            if ranks := range(2, min(_NEIGHBOURS + 1, len(rows)) + 1):
                nearest = rows[KDTree(points).query(points, ranks)[1]]
                codes.append((rows[:, None] * len(tracks) + nearest).ravel())
        self.ends = np.array(np.divmod(np.unique(np.concatenate(codes)), len(tracks)))
        offsets = tracks[self.ends[0]] - tracks[self.ends[1]]
        variances = sum(
            mean_known(np.square(axis - mean_known(axis)[:, None]))
            for axis in offsets.transpose(2, 0, 1)
        )
        frames = np.count_nonzero(~np.isnan(offsets[..., 0]), axis=1)
        self.drifts = np.log(variances / frames**2 + ROUNDING / 100)

    def smoothness(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return 1 if two pieces (n,) touch and drift no more there than inside, or down to 0."""
        a, b = first[self.ends], second[self.ends]
        across = (a[0] & b[1]) | (b[0] & a[1])
        inside = [self.drifts[pairs].mean() for pairs in (a.all(0), b.all(0)) if pairs.any()]
        if not (inside and (contacts := across.sum())):
            return 0.0
        jump = self.drifts[across].mean() - max(inside)
        return contacts / (contacts + _FEW_CONTACTS) * expit(2 * (1 - jump))
