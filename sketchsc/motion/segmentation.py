"""From linked tracks to motions: cut into too many pieces, then join those that move as one.

Asked for exactly k clusters, the spectral stage may split a large motion and miss a small one.
Asked for more, it gives pieces that are nearly pure, and a rigid fit can tell which belong
together.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy import sparse

from sketchsc.hypergraph.spectral import normalized, top_eigenvectors, unit_rows
from sketchsc.metrics import error_fraction
from sketchsc.motion.windows import cover, log_misfits, placement_costs

_PIECE_SIZE = 10  # The least mean size of a piece, in tracks seen at one time.
_SMALLEST_PIECE = 8
_SHORTLIST = 4  # Unions fitted for each join.
_COVERED = 0.95  # The last few tracks would each need a window, and decide no join.
_VOTE = 3.0  # Unanimous links outweigh a misfit that is e³ times as large.
_CHANCE_CUT = 2e-3
_LEAST_LOSS = 0.1
_UNKNOWN = 4.0
_DISTINCT = 9.0


class Segmenter:
    """The clustering of a sample of tracks (n, frames, 2), given their links (n, n)."""

    spare_pieces: tuple[int, ...] = (6, 10, 14)

    def __init__(self, tracks: np.ndarray, links: sparse.csr_array) -> None:
        self.tracks, self.links = tracks, links
        shares = sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1e-30)) @ links
        self.votes = sparse.csr_array(shares + shares.T) / 2
        self.windows = cover(tracks, np.ones(len(tracks), bool), _COVERED)
        self.fits: dict[bytes, np.ndarray] = {}

    def embedding(self, size: int, seed: int) -> np.ndarray:
        """Return the top eigenvectors (n, size) of the normalised links."""
        affinity = normalized(self.links).astype(np.float32).toarray()
        return top_eigenvectors(affinity, size, seed, tolerance=1e-4)[1]

    def cuts_into_pieces(self, k: int, seed: int) -> list[np.ndarray]:
        """Cut the tracks into more than k pieces, coarsely and finely. Returns labels (n,) each."""
        at_one_time = np.count_nonzero(~np.isnan(self.tracks[..., 0])) // self.tracks.shape[1]
        most = max(k, at_one_time // _PIECE_SIZE)
        counts = sorted({min(k + spare, most) for spare in self.spare_pieces})
        vectors = self.embedding(counts[-1], seed)
        cuts = (_nearest_pivots(unit_rows(vectors[:, :count])) for count in counts)
        return [self.refine(_compact(labels), k, rounds=2)[0] for labels in cuts]

    def segment(self, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return labels (n,) of at most k motions, and each track's cost in each, (n, motions).

        One wrong join spoils a whole object, but different cuts seldom lead to the same wrong
        join. So each cut is taken to the end, and the result nearest to the others is kept.
        """
        results = []
        for labels in self.cuts_into_pieces(k, seed):
            joins = self.joins(labels)
            while labels.max() >= k:
                labels, _ = next(joins)
            results.append(self.refine(labels, k, rounds=4))
        return min(results, key=lambda a: sum(error_fraction(a[0], b[0]) for b in results))

    def count_motions(self, seed: int) -> int:
        """Join pieces until the likeliest join is clearly between two motions."""
        counts = []
        for labels in self.cuts_into_pieces(1, seed):
            count = labels.max() + 1
            for _, evidence in self.joins(labels):
                if evidence > _DISTINCT:
                    break
                count -= 1
            counts.append(count)
        return int(sorted(counts)[len(counts) // 2])

    def joins(self, labels: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Join two pieces at a time. Yields the new labels, and the evidence against that join.

        The evidence is the logarithm of a product of ratios, and so has no units. It is high
        when each piece's body fits the other piece badly, when one body fits both much worse
        than two do, and when few links cross between them.
        """
        while count := labels.max():
            members = labels == np.arange(count + 1)[:, None]
            misfits = np.array([self.fit(piece)[0] for piece in members])
            own, sizes = misfits[labels, np.arange(len(labels))], members.sum(axis=1)
            doubts = _estrangement(misfits, own, members) - np.log(self.cuts(members))
            first, second = np.tril_indices(count + 1, -1)
            smaller = np.minimum(sizes[first], sizes[second])
            # Evidence adds up over tracks, so small pieces are joined first.
            order = np.argsort(doubts[first, second] + np.log(smaller), kind="stable")
            choices = []
            for pair in order[:_SHORTLIST]:
                a, b = first[pair], second[pair]
                union = members[a] | members[b]
                loss = max(np.nansum((self.fit(union)[0] - own)[union]), 0) / smaller[pair]
                evidence = doubts[a, b] + np.log(loss + _LEAST_LOSS)
                choices.append((evidence + np.log(smaller[pair]), evidence, a, b))
            _, evidence, a, b = min(choices)
            labels = _compact(np.where(labels == a, b, labels))
            yield labels, evidence

    def refine(self, labels: np.ndarray, k: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """Move each track to the piece whose body fits it and whose tracks it is linked to.

        Pieces too small to fit are dissolved, while k remain. Returns labels and costs.
        """
        for _ in range(rounds):
            sizes = np.bincount(labels)
            misfits = placement_costs([self.fit(labels == piece) for piece in range(len(sizes))])
            spare = np.argsort(sizes, kind="stable")[: max(len(sizes) - k, 0)]
            misfits[:, spare[sizes[spare] < _SMALLEST_PIECE]] = np.inf
            moved = labels
            for _ in range(3):
                costs = misfits - _VOTE * (self.votes @ np.eye(len(sizes))[moved])
                moved = costs.argmin(axis=1)
            if len(left := np.unique(moved)) < k or np.array_equal(moved, labels):
                break
            labels, costs = _compact(moved), costs[:, left]
        return labels, costs

    def fit(self, members: np.ndarray) -> np.ndarray:
        """Return `log_misfits` for the body of the `members`. Most pieces are asked for again."""
        key = np.packbits(members).tobytes()
        if key not in self.fits:
            self.fits[key] = log_misfits(self.windows, members)
        return self.fits[key]

    def cuts(self, members: np.ndarray) -> np.ndarray:
        """Return the normalised cut between each two pieces."""
        crossing = members @ (self.links @ members.T)
        shares = crossing / np.maximum(crossing.sum(axis=1), 1e-30)
        return shares + shares.T + _CHANCE_CUT


def _nearest_pivots(rows: np.ndarray) -> np.ndarray:
    """Run k-means on unit rows (n, k), from the k most nearly orthogonal of them.

    That start, which pivoted QR finds, misses no small piece and needs no restarts.
    """
    k = rows.shape[1]
    centers = rows[scipy.linalg.qr(rows.T, mode="r", pivoting=True)[1][:k]]
    for _ in range(6):
        labels = np.argmax(rows @ centers.T - (centers**2).sum(axis=1) / 2, axis=1)
        members = np.eye(k)[labels].T
        centers = members @ rows / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return labels


def _estrangement(misfits: np.ndarray, own: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Say how badly each two pieces predict each other, from log misfits (pieces, n).

    Noise differs between objects, so the misfit is taken against two levels, and the results
    averaged: what the tracks have in their own piece, and what the larger piece's tracks have.
    """

    def piece_means(values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return (np.nan_to_num(values) @ members.T) / (np.isfinite(values) * 1.0 @ members.T)

    sizes, levels, rises = members.sum(axis=1), piece_means(misfits), piece_means(misfits - own)
    levels -= levels.diagonal()[:, None].copy()
    of_larger = np.where(sizes[:, None] >= sizes, levels, levels.T)
    return np.nan_to_num([np.fmin(rises, rises.T), of_larger], nan=_UNKNOWN).mean(axis=0)


def _compact(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]
