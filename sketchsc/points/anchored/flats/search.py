"""The order in which flats are proposed, and when they are taken for the points' structure."""

from dataclasses import replace

import numpy as np

from sketchsc.points.anchored.flats.hypothesis import (
    FEWEST_MEMBERS,
    Dimensions,
    common_extent,
    fit_hypothesis,
)
from sketchsc.points.anchored.flats.mixture import ROUNDS, Mixture, refit
from sketchsc.points.anchored.flats.peeling import FEW_FEATURES, Peeler, Proposal
from sketchsc.points.anchored.flats.proposals import by_angle, by_distance, from_random_starts
from sketchsc.points.options import SketchOptions
from sketchsc.points.spectrum import MAX_ESTIMATED_DIM

_POOL = 2048  # The rows that a proposal sees, unless there are many flats or large ones.
_ROWS_AN_AXIS = 8  # With fewer, a point's nearest neighbours are seldom of its flat.
_MOST_FEATURES = 40  # For random starts, whose cost grows as its square.
_TRIES = 3  # Of random starts.
_TIE = 0.1  # A point's cost, within which two descriptions are as short.


class FlatSearch:
    """Keeps the `best` mixture found so far for distinct, shuffled points (n, features)."""

    def __init__(self, points: np.ndarray, options: SketchOptions, seed: int) -> None:
        self.k = None if options.n_clusters == "auto" else options.n_clusters
        self.dims, self.features = _dimensions(points, options), points.shape[1]
        axes = (self.k or 0) * (1 + (self.dims.most if self.dims.is_given else 3))
        rng = np.random.default_rng([seed, 4])
        self.peeler = Peeler(self.k, self.dims, max(_POOL, _ROWS_AN_AXIS * axes), rng)
        self.best = self.empty = Mixture.of(points, [])

    def run(self) -> None:
        """Try the proposals, the cheapest first, until the flats are settled."""
        self._attempt(by_angle)
        if self.dims.is_given:
            self._consider(self.peeler.split(self.best))
        if self._is_settled or (self.peeler.is_hopeless and not self.best.flats):
            return
        if len(self.best.rest) > self.peeler.pool:  # Heavy noise, or very many flats.
            self._consider(
                replace(self.peeler, pool=4 * self.peeler.pool).peel(self.best, by_angle)
            )
        self._attempt(by_distance)
        self._look_inside()
        for _ in range(_TRIES if self._is_cramped and not self._is_settled else 0):
            self._attempt(from_random_starts)
            if len(self.best.flats) == self.k:
                break

    @property
    def is_convincing(self) -> bool:
        """Whether no other kind of core is worth a try. Real data seldom leaves even noise."""
        is_even = self.best.is_even and self.features > FEW_FEATURES
        return self._is_settled or (is_even and self.best.is_enough(self.k))

    def beats(self, clusters: list[np.ndarray], are_clear: bool) -> bool:
        """Tell whether the flats describe the points more briefly than flats fitted to these
        `clusters` do. Clusters that `are_clear` win outright against too few flats."""
        if self.best.flats or not self.peeler.is_hopeless:  # The clusters may be flats themselves.
            self._consider(self._fitted(clusters, self.dims, ROUNDS).plain())
        if self.k and not are_clear:
            self._make_do()
        best = self.best
        if not best.is_enough(self.k):
            # One flat will do for a cloud, but not for a wide table with a constant column.
            is_one = self.k is None and len(best.flats) == 1 and best.is_complete
            return is_one and not are_clear and best.dim <= max(3, self.features // 2)
        if self.k and self.dims.is_given and best.is_even:
            return True
        rival = self._fitted(clusters, Dimensions(best.dim, False), rounds=1)
        extent = common_extent(best.flats)
        lead = rival.description_length(extent) - best.description_length(extent)
        return lead >= -_TIE * len(best.points)

    @property
    def _is_settled(self) -> bool:
        """Whether the flats need no second opinion: they are as asked for, or plain subspaces."""
        best, is_given = self.best, self.dims.is_given
        if not best.is_enough(self.k) or self.k not in (None, len(best.flats)):
            return False
        if is_given and best.dim < self.dims.most:
            return False
        if self.k and is_given and self.features > FEW_FEATURES:
            return True
        return best.is_complete and all(f.is_linear and f.dim == best.dim for f in best.flats)

    @property
    def _is_cramped(self) -> bool:
        """Whether flats may so fill the space that neighbours say little about them."""
        most = min(3 * self.dims.most, _MOST_FEATURES) if self.dims.is_given else 0
        return self.features <= max(most, FEW_FEATURES)

    def _attempt(self, propose: Proposal) -> None:
        """Add to the best mixture, and also start afresh, in case one of its flats is wrong."""
        for start in [self.best, self.empty] if self.best.flats else [self.empty]:
            self._consider(self.peeler.peel(start, propose))

    def _look_inside(self) -> None:
        """Too few flats may each hold several of a lower dimension, so try again below theirs."""
        most = self.dims.most
        while not self.best.is_enough(self.k) and 1 < self.best.dim <= most:
            most = self.best.dim - 1
            lower = replace(self.peeler, dims=Dimensions(most, False))
            for propose in (by_angle, by_distance):
                self._consider(lower.peel(self.empty, propose))

    def _make_do(self) -> None:
        """Make up k flats with some that are not plain, if all that they leave is even noise."""
        self._consider(self.peeler.split(self.best))
        is_begun = self.best.is_enough(1) and not self.best.is_complete
        if not self.best.is_enough(self.k) and (is_begun or self.dims.is_given):
            peeler = replace(self.peeler, pool=4 * _POOL)
            propose = from_random_starts if self._is_cramped else by_angle
            if (filled := peeler.fill_up(self.best if is_begun else self.empty, propose)).is_even:
                self._consider(filled)

    def _consider(self, rival: Mixture) -> None:
        """Prefer a mixture with enough flats, and then the shorter description."""
        if rival.flats and rival is not self.best:
            pair = self.best, rival
            extent = min(common_extent(each.flats) for each in pair if each.flats)
            self.best = min(
                pair, key=lambda m: (not m.is_enough(self.k), m.description_length(extent))
            )

    def _fitted(self, clusters: list[np.ndarray], dims: Dimensions, rounds: int) -> Mixture:
        points = self.best.points
        large = [rows for rows in clusters if len(rows) >= FEWEST_MEMBERS and dims.most]
        return refit(
            points, [fit_hypothesis(points, rows, dims) for rows in large], dims, self.k, rounds
        )


def _dimensions(points: np.ndarray, options: SketchOptions) -> Dimensions:
    n, features = points.shape
    if options.subspace_dim != "auto":
        return Dimensions(min(options.subspace_dim, features - 1), True)
    # Columns that saturate put real data on many flats that nearly fill a large space.
    roomy = min(MAX_ESTIMATED_DIM, max(FEW_FEATURES - 1, 2 * features // 3))
    return Dimensions(max(min(roomy, features - 1, (options.tuple_size or n) - 2), 0), False)
