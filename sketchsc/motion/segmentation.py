"""From linked tracks to motions: cut into too many pieces, then join those that move as one.

Asked for exactly k clusters, the spectral stage may split a large motion and miss a small one.
Asked for more, it gives pieces that are nearly pure, and a rigid fit can tell which belong
together.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sketchsc._core.kmeans import pivoted_kmeans
from sketchsc._core.labels import compact
from sketchsc._core.spectral import normalized, top_eigenvectors, unit_rows
from sketchsc.metrics import error_fraction
from sketchsc.motion.windows import cover, log_misfits, placement_costs

_PIECE_SIZE = 10  # The least mean size of a piece, in tracks seen at one time.
_SMALLEST_PIECE = 8
_USUAL_SIZE = 300  # With more tracks than this in a frame, the cuts get finer.
_COVERED = 0.995  # The last few tracks would each need a window, and decide no join.
_VOTE = 3.0  # Unanimous links outweigh a misfit that is e³ times as large.
_AGREEMENT = 0.005  # Two results that differ on a smaller share of the tracks are the same.

_SHORTLIST = 4  # The most unions fitted for one join.
_CHANCE_CUT = 2e-3  # A smaller cut says no more than none at all.
_LEAST_LOSS = 0.1  # Two bodies always fit a little better than one.
_UNKNOWN = 4.0  # The estrangement of pieces that are never seen together.
_DISTINCT = 8.0  # The evidence at which two pieces count as two motions.


class Segmenter:
    """The clustering of a sample of tracks (n, frames, 2), given their links (n, n)."""

    # The pieces beyond k in each cut, in the order tried.
    spare_pieces: tuple[int, ...] = (7, 14, 5, 9, 11, 17, 20)

    def __init__(self, tracks: np.ndarray, links: sparse.csr_array) -> None:
        self.tracks, self.links = tracks, links
        shares = sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1e-30)) @ links
        self.votes = sparse.csr_array(shares + shares.T) / 2
        self.windows = cover(tracks, np.ones(len(tracks), bool), _COVERED)
        self.fits: dict[bytes, np.ndarray] = {}

    def embedding(self, size: int, seed: int) -> np.ndarray:
        """Return the top eigenvectors (n, size) of the normalised links."""
        affinity = sparse.csr_array(normalized(self.links), dtype=np.float32).toarray()
        return top_eigenvectors(affinity, size, seed, tolerance=1e-4)[1]

    def cuts_into_pieces(self, k: int, seed: int) -> Iterator[np.ndarray]:
        """Cut the tracks into more than k pieces, in several ways. Yields labels (n,)."""
        at_one_time = np.count_nonzero(~np.isnan(self.tracks[..., 0])) // self.tracks.shape[1]
        most, growth = max(k, at_one_time // _PIECE_SIZE), max(1, at_one_time / _USUAL_SIZE) ** 0.5
        counts = dict.fromkeys(min(k + round(n * growth), most) for n in self.spare_pieces)
        vectors = self.embedding(max(counts), seed)
        for count in counts:
            labels = pivoted_kmeans(unit_rows(vectors[:, :count]))
            yield self.refine(compact(labels), k, rounds=2)[0]

    def segment(self, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return labels (n,) of at most k motions, and each track's cost in each, (n, motions).

        One wrong join spoils a whole object, but different cuts seldom lead to the same wrong
        join. Unless the first two agree, all are tried, and the most central result is kept.
        """
        results = []
        for labels in self.cuts_into_pieces(k, seed):
            joins = self.joins(labels)
            while labels.max() >= k:
                labels, _ = next(joins)
            results.append(self.refine(labels, k, rounds=4))
            if len(results) == 2 and error_fraction(results[0][0], results[1][0]) < _AGREEMENT:
                break
        return min(results, key=lambda a: sum(error_fraction(a[0], b[0]) for b in results))

    def count_motions(self, seed: int) -> int:
        """Join pieces until the likeliest join is clearly between two motions."""
        counts = []
        for labels in self.cuts_into_pieces(1, seed):
            count, strongest = labels.max() + 1, 0.0
            for _, evidence in self.joins(labels):
                # Where pieces of one motion already disagree somewhat, it takes more to part two.
                if evidence > _DISTINCT + strongest / 4:
                    break
                count, strongest = count - 1, max(strongest, evidence)
            counts.append(count)
            if counts == [count, count]:
                break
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
            smaller = np.minimum(sizes, sizes[:, None])
            # Evidence adds up over tracks, so small pieces are joined first.
            ranks = np.where(np.tri(count + 1, dtype=bool), np.inf, doubts + np.log(smaller))
            shortlist = np.argsort(ranks, axis=None, kind="stable")[:_SHORTLIST]
            best = (np.inf, 0.0, 0, 0)
            for a, b in zip(*np.divmod(shortlist, count + 1), strict=True):
                if ranks[a, b] + np.log(_LEAST_LOSS) >= best[0]:
                    break  # Not even a perfect fit would win.
                union = members[a] | members[b]
                rise = max(np.nansum((self.fit(union)[0] - own)[union]), 0) / smaller[a, b]
                loss = np.log(rise + _LEAST_LOSS)
                best = min(best, (ranks[a, b] + loss, doubts[a, b] + loss, a, b))
            _, evidence, a, b = best
            labels = compact(np.where(labels == b, a, labels))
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
            if len(left := np.flatnonzero(np.bincount(moved))) < k or np.array_equal(moved, labels):
                break
            labels, costs = compact(moved), costs[:, left]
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


def _estrangement(misfits: np.ndarray, own: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Say how badly each two pieces predict each other, from log misfits (pieces, n).

    Noise differs between objects, so the misfit is taken against two levels, and the results
    averaged: what the tracks have in their own piece, and what the larger piece's tracks have.
    """
    values = np.array([misfits, misfits - own])
    known, weights = ~np.isnan(values), members.T.astype(float)
    with np.errstate(invalid="ignore"):
        levels, rises = (np.where(known, values, 0) @ weights) / (known @ weights)
    levels, sizes = levels - levels.diagonal()[:, None], members.sum(axis=1)
    both = np.array([np.fmin(rises, rises.T), np.where(sizes[:, None] >= sizes, levels, levels.T)])
    return np.where(np.isnan(both), _UNKNOWN, both).mean(axis=0)
