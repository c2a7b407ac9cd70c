"""From linked tracks to motions: over-segment, then merge the pieces that move as one.

Asked for exactly k clusters, the spectral stage may split a large motion and miss a small one.
Asked for more, it gives pieces that are nearly pure, and a rigid fit can tell which belong
together. Throughout, a stray has the label -1, and is part of no piece.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sketchsc._core.kmeans import pivoted_kmeans
from sketchsc._core.labels import compact
from sketchsc._core.spectral import DENSE_LIMIT, normalized, top_eigenvectors, unit_rows
from sketchsc.metrics import error_fraction
from sketchsc.motion.bodies import Bodies, placement_costs
from sketchsc.motion.counting import MotionCount, count_motions
from sketchsc.motion.merging import Merger
from sketchsc.motion.outliers import find_strays
from sketchsc.motion.tracks import mean_known, seen_at_once

_PIECE_SIZE = 10  # The least mean size of a piece, in tracks seen at one time.
_SMALLEST_PIECE = 8
_USUAL_SIZE = 300  # With more tracks than this in a frame, the cuts get finer.
_COVERED = 0.995  # The last few tracks would each need a window, and decide no merge.
_VOTE = 3.0  # Unanimous links outweigh a residual that is e³ times as large.
_DISSENT = 3.0  # Likewise for a track that all other results label otherwise.
_AGREEMENT = 0.005  # Two results that differ on a smaller share of the tracks are the same.


class Segmentation(NamedTuple):
    """Labels (n,), and each track's cost in each cluster, (n, clusters)."""

    labels: np.ndarray
    costs: np.ndarray


class Segmenter:
    """The clustering of a sample of tracks (n, frames, 2), given their links (n, n)."""

    # The pieces beyond k in each cut, in the order tried.
    spare_pieces: tuple[int, ...] = (5, 11, 7, 9, 14, 17, 20)

    def __init__(self, tracks: np.ndarray, links: sparse.csr_array) -> None:
        self.tracks, self.links = tracks, links
        self.strays = find_strays(tracks, links)
        self.bodies = Bodies(tracks, np.ones(len(tracks), bool), _COVERED)
        self.merger = Merger(tracks, links, self.bodies)
        to_others = links @ sparse.diags_array(1.0 - self.strays)
        shares = sparse.diags_array(1 / np.maximum(to_others.sum(axis=1), 1e-30)) @ to_others
        self.votes = sparse.csr_array(shares + shares.T) / 2

    def segment(self, k: int, seed: int) -> Segmentation:
        """Find at most k motions: over-segment, merge and refine, until the results agree.

        One wrong merge spoils a whole object, but different cuts seldom lead to the same wrong
        merge. Unless the first two agree, all are tried. The result that is kept fits well, and is
        near the others: fit alone would rather split a large motion than keep a small one.
        """
        results = []
        for pieces in self.over_segment(k, seed):
            motions = self.merge(pieces, k)
            results.append(self.refine(motions, k, rounds=4))
            if len(results) == 2 and _disagreement(*results) < _AGREEMENT:
                return results[0]
        scores = np.array([self._mean_residual(result.labels) for result in results])
        for a, b in combinations(range(len(results)), 2):
            scores[[a, b]] += _DISSENT * _disagreement(results[a], results[b]) / len(results)
        return results[scores.argmin()]

    def count_motions(self, seed: int) -> MotionCount:
        """Estimate k."""
        return count_motions(self.tracks, self.merger, self.over_segment(1, seed))

    def over_segment(self, k: int, seed: int) -> Iterator[np.ndarray]:
        """Cut the tracks into more than k pieces, in several ways. Yields labels (n,)."""
        rows = np.flatnonzero(~self.strays)
        at_one_time = seen_at_once(self.tracks[rows])
        most = min(max(k, at_one_time // _PIECE_SIZE), len(rows))
        growth = max(1, at_one_time / _USUAL_SIZE) ** 0.5
        counts = dict.fromkeys(min(k + round(n * growth), most) for n in self.spare_pieces)
        vectors = spectral_embedding(self.links[rows][:, rows], max(counts), seed)
        for count in counts:
            labels = np.full(len(self.tracks), -1)
            labels[rows] = compact(pivoted_kmeans(unit_rows(vectors[:, :count])))
            yield self.refine(labels, k, rounds=2).labels

    def merge(self, labels: np.ndarray, k: int) -> np.ndarray:
        """Merge the pieces of `labels` (n,) until k are left."""
        merges = self.merger.merges(labels)
        while labels.max() >= k:
            labels, _ = next(merges)
        return labels

    def refine(self, labels: np.ndarray, k: int, rounds: int) -> Segmentation:
        """Move each track to the piece whose body fits it and whose tracks it is linked to.

        Pieces too small to fit are dissolved, while k remain.
        """
        placed = labels >= 0
        for _ in range(rounds):
            sizes = np.bincount(labels[placed])
            by_fit = placement_costs(self.bodies.charged(labels))
            spare = np.argsort(sizes, kind="stable")[: max(len(sizes) - k, 0)]
            by_fit[:, spare[sizes[spare] < _SMALLEST_PIECE]] = np.inf
            moved = labels
            for _ in range(3):
                costs = by_fit - _VOTE * (self.votes @ (moved[:, None] == np.arange(len(sizes))))
                moved = np.where(placed, costs.argmin(axis=1), -1)
            left = np.flatnonzero(np.bincount(moved[placed]))
            if len(left) < k or np.array_equal(moved, labels):
                break
            labels, costs = np.where(placed, np.searchsorted(left, moved), -1), costs[:, left]
        return Segmentation(labels, costs)

    def _mean_residual(self, labels: np.ndarray) -> float:
        """Average the tracks' log residuals under the bodies that `labels` (n,) give them."""
        motions = labels == np.arange(labels.max() + 1)[:, None]
        own = np.concatenate([self.bodies.residuals(each).plain[each] for each in motions])
        return float(np.nan_to_num(mean_known(own[None])[0]))


def spectral_embedding(links: sparse.csr_array, size: int, seed: int) -> np.ndarray:
    """Return the top eigenvectors (n, size) of the normalised links (n, n)."""
    affinity = sparse.csr_array(normalized(links), dtype=np.float32)
    matrix = affinity.toarray() if affinity.shape[0] <= DENSE_LIMIT else affinity
    return top_eigenvectors(matrix, size, seed, tolerance=1e-4)[1]


def _disagreement(first: Segmentation, second: Segmentation) -> float:
    placed = first.labels >= 0
    return error_fraction(first.labels[placed], second.labels[placed])
