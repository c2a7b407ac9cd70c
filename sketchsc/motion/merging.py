"""Merging the pieces of an over-segmentation, two at a time, by the evidence of rigid fits.

All evidence is the logarithm of a ratio of squares, so it has no units, and adds up.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sketchsc._core.jit import kernel
from sketchsc.motion.bodies import Bodies
from sketchsc.motion.tracks import ROUNDING, mean_known, seen_at_once, steps

_SHORTLIST = 8  # The most unions fitted for one merge.
_DENSE_TRACKS = (600, 1000)  # In a frame.
_CHANCE_CUTS = (2e-3, 2e-2)  # At those densities, a smaller cut says no more than none at all.
_LEAST_RISE = 0.1  # Two bodies always fit a little better than one.
_UNKNOWN = 3.0  # The prediction error of pieces that are never seen together.
_SLIP = 3e-3  # A tracker's error grows with speed, by about 5% of a step: this is its square.
_SIZE_WEIGHT = 0.5
_ENOUGH_TRACKS = 100  # A piece's errors are shared, so more tracks add no certainty.
_RISE_WEIGHT = 0.5
_PARALLAX_WEIGHT = 0.5


class Merge(NamedTuple):
    """The merging of a smaller piece into a larger one."""

    smaller: np.ndarray  # (n,), marking its tracks
    larger: np.ndarray
    evidence: float  # That they are two motions.
    prediction: float  # The part of it that the larger body's failure on the smaller piece gives.
    rise: float  # In the mean log residual, when one body replaces the two.
    parallax: float  # The charge that the smaller piece pays for its depth in that body.


class Merger:
    """Merges pieces of some tracks (n, frames, 2), given their links (n, n) and their bodies."""

    def __init__(self, tracks: np.ndarray, links: sparse.csr_array, bodies: Bodies) -> None:
        self.links, self.bodies = links.tocoo(), bodies
        # The denser the tracks, the shorter their links, and the less a lack of them means.
        self.least_cut = np.interp(seen_at_once(tracks), _DENSE_TRACKS, _CHANCE_CUTS)
        self.speeds = np.log(mean_known(np.square(steps(tracks)).mean(axis=2)) + ROUNDING)

    def merges(self, labels: np.ndarray) -> Iterator[tuple[np.ndarray, Merge]]:
        """Yield the labels (n,) after each merge, and that merge, until one piece is left."""
        while labels.max() > 0:
            merge = self._likeliest(labels)
            kept, gone = sorted(labels[piece.argmax()] for piece in (merge.smaller, merge.larger))
            labels = np.where(labels == gone, kept, labels - (labels > gone))
            yield labels, merge

    def _likeliest(self, labels: np.ndarray) -> Merge:
        """Find the two pieces with the least evidence of being two motions.

        It is high when few links cross between them, when the larger one's body predicts the
        smaller badly or only at an extreme depth, and when one body for both fits the smaller
        badly, or fits both worse than two did. Size counts for little: a car is small beside
        the halves of a street.
        """
        members = labels == np.arange(labels.max() + 1)[:, None]
        sizes = members.sum(axis=1)
        fits = np.array([self.bodies.residuals(piece) for piece in members])
        own = np.where(labels >= 0, fits[labels, 0, np.arange(len(labels))], np.nan)
        means = _piece_means(fits.reshape(-1, len(labels)), labels)
        plain, charged = means[::2], means[1::2]  # [body, piece]
        expected = self._expected_residuals(own, labels)
        predictions = _or(plain - expected[:, None], _UNKNOWN)
        before_union = (
            predictions
            + _PARALLAX_WEIGHT * _or(charged - plain, 0)
            + _or(plain.diagonal() - expected, 0)
            - np.log(self.cuts(labels))
        )
        priors = _size_priors(sizes)

        best, least = None, np.inf
        for pair in np.argsort(before_union + priors, axis=None, kind="stable")[:_SHORTLIST]:
            large, small = divmod(pair, len(sizes))
            if before_union[large, small] + priors[large, small] + _union_evidence(0, 0) >= least:
                break  # Not even a perfect fit would win.
            union = self.bodies.residuals(members[large] | members[small])
            changes = np.array([union.plain - own, union.charged - union.plain])
            rises, parallaxes = _or(_piece_means(changes, labels)[:, [small, large]], 0)
            total = max(rises @ sizes[[small, large]], 0)
            evidence = before_union[large, small] + _union_evidence(rises[0], total / sizes[small])
            if evidence + priors[large, small] < least:
                least = evidence + priors[large, small]
                best = Merge(
                    members[small],
                    members[large],
                    evidence,
                    predictions[large, small],
                    total / (sizes[small] + sizes[large]),
                    parallaxes[0],
                )
        assert best is not None
        return best

    def _expected_residuals(self, own: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return the log residual (pieces,) that noise alone would give tracks of such speeds."""
        known = np.sort(own[~np.isnan(own)])
        noise = np.exp(known[len(known) // 2]) if len(known) else ROUNDING
        speeds = np.exp(_piece_means(self.speeds[None], labels)[0])
        return np.log(noise + _SLIP * _or(speeds, 0))

    def cuts(self, labels: np.ndarray) -> np.ndarray:
        """Return the normalised cut between each two pieces, given their labels (n,)."""
        count = labels.max() + 2  # The strays come first, and are dropped.
        pairs = (labels[self.links.row] + 1) * count + labels[self.links.col] + 1
        crossing = np.bincount(pairs, self.links.data, count**2).reshape(count, count)[1:, 1:]
        shares = crossing / np.maximum(crossing.sum(axis=1), 1e-30)
        return shares + shares.T + self.least_cut


def _size_priors(sizes: np.ndarray) -> np.ndarray:
    """Favour the merging of a small piece into a large one. Returns [larger, smaller], else inf."""
    priors = _SIZE_WEIGHT * np.log(np.minimum(sizes, _ENOUGH_TRACKS) / sizes[:, None])
    places = np.argsort(np.argsort(sizes, kind="stable"))
    return np.where(places[:, None] > places, priors, np.inf)


def _union_evidence(own_rise: float, total_rise: float) -> float:
    """Weigh the rise in the smaller piece's residual, and the whole rise for each of its tracks."""
    return own_rise + _RISE_WEIGHT * np.log(total_rise + _LEAST_RISE)


@kernel
def _piece_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Average the known `values` (rows, n) over each piece of `labels` (n,): (rows, pieces)."""
    sums, counts = np.zeros((2, len(values), labels.max() + 1))
    for row in range(len(values)):
        for i, label in enumerate(labels):
            if label >= 0 and not np.isnan(values[row, i]):
                sums[row, label] += values[row, i]
                counts[row, label] += 1
    return sums / counts


def _or(values: np.ndarray, default: float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)
