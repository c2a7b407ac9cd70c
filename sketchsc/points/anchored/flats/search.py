"""Finding flats by peeling: propose some for the points that none explains yet, and refit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sketchsc.points.anchored.flats.hypothesis import (
    FEWEST_MEMBERS,
    Dimensions,
    Hypothesis,
    common_extent,
    fit_hypothesis,
)
from sketchsc.points.anchored.flats.proposals import (
    by_angle,
    by_distance,
    from_random_starts,
    halve,
)
from sketchsc.points.anchored.flats.refitting import ROUNDS, assign, is_explained, refit
from sketchsc.points.options import SketchOptions
from sketchsc.points.spectrum import MAX_ESTIMATED_DIM

Proposal = Callable[[np.ndarray, Dimensions, int | None, np.random.Generator], list[Hypothesis]]

_POOL = 2048  # The rows that a proposal sees, unless there are many flats or large ones.
_ROWS_AN_AXIS = 8
_FEW_FEATURES = 12  # Up to here flats cross often, and no one proposal can be trusted.
_MOST_FEATURES = 40  # For random starts, whose cost grows as its square.
_COVERED = 0.4  # Flats that explain less of the points are a curiosity, not their structure.
_TIE = 0.1  # A point's cost, within which two descriptions are as short.
_TRIES = 3  # Of random starts.
_PROGRESS = 0.1  # The share of the unexplained points that makes another round worth its time.


class Mixture(NamedTuple):
    """Some flats, and the points that they leave unexplained."""

    flats: list[Hypothesis]
    rest: np.ndarray

    def description_length(self, points: np.ndarray, extent: float) -> float:
        """Return that of the flats, with the rest as one even cloud."""
        length = sum(each.description_length(extent) for each in self.flats)
        if n := len(self.rest):
            some, features = points[self.rest[:_POOL]], points.shape[1]
            some = some - some.mean(axis=0) * (n > FEWEST_MEMBERS)
            variance = (np.median(np.vecdot(some, some)) or 1) / features
            length += n * (features * np.log(variance) - 4 * np.log(n))
        return length


class FlatSearch:
    """Keeps the `best` mixture found so far for distinct, shuffled points (n, features)."""

    def __init__(self, points: np.ndarray, options: SketchOptions, seed: int) -> None:
        self.points, self.rng = points, np.random.default_rng([seed, 4])
        self.k = None if options.n_clusters == "auto" else options.n_clusters
        given = None if options.subspace_dim == "auto" else options.subspace_dim
        # Columns that saturate put real data on many flats that nearly fill a large space.
        most = min(MAX_ESTIMATED_DIM, max(_FEW_FEATURES - 1, 2 * points.shape[1] // 3))
        most = min(most, (options.tuple_size or len(points)) - 2)
        most = max(min(most if given is None else given, points.shape[1] - 1), 0)
        self.dims = Dimensions(most, given is not None)
        self.best = self.empty = Mixture([], np.arange(len(points)))
        self._is_hopeless = False  # The points are not flats plus even noise, however many we took.

    @property
    def _coverage(self) -> float:
        """The share of the points that the flats explain."""
        return 1 - len(self.best.rest) / len(self.points)

    @property
    def _is_settled(self) -> bool:
        """Whether the flats need no second opinion: they are as asked for, or plain subspaces."""
        flats = self.best.flats
        if not self._is_enough(self.best) or len(flats) != (self.k or len(flats)):
            return False
        if self.dims.is_given and self._largest < self.dims.most:
            return False
        if self.k and self.dims.is_given and self.points.shape[1] > _FEW_FEATURES:
            return True
        is_alike = len({each.dim for each in flats}) == 1
        return is_alike and self._coverage > 0.99 and all(each.is_linear for each in flats)

    @property
    def is_convincing(self) -> bool:
        """Whether no other kind of core is worth a try. Real data seldom leaves even noise."""
        is_roomy = self.points.shape[1] > _FEW_FEATURES
        return self._is_settled or (
            self._is_enough(self.best) and _are_even(self.best.flats) and is_roomy
        )

    def run(self) -> None:
        """Try the proposals, the cheapest first, until the flats are settled."""
        self._try_neighbors()
        for _ in range(_TRIES * (self._allows_random_starts and not self._is_settled)):
            self._attempt(from_random_starts, self.dims, _POOL)
            if len(self.best.flats) == self.k:
                break

    def beats(self, clusters: list[np.ndarray], are_clear: bool) -> bool:
        """Tell whether the flats describe the points more briefly than flats fitted to these
        `clusters` do. Clusters that `are_clear` win outright against too few flats."""
        clusters = [rows for rows in clusters if len(rows) >= FEWEST_MEMBERS]
        if self.best.flats or not self._is_hopeless:  # The clusters may be flats themselves.
            self._consider(self._mixture(_plain(self._fitted(clusters, self.dims, ROUNDS))))
        if not are_clear:
            self._fill_up()
        flats, features = self.best.flats, self.points.shape[1]
        if not self._is_enough(self.best):  # A table with a constant column is no single flat.
            is_one = self.k in (None, 1) and len(flats) == 1 and self._coverage > 0.9
            return is_one and not are_clear and flats[0].dim <= max(3, features // 2)
        if self.k and self.dims.is_given and _are_even(flats):
            return True
        rival = self._mixture(self._fitted(clusters, Dimensions(self._largest, False), 1))
        extent = common_extent(flats)
        ours, theirs = (each.description_length(self.points, extent) for each in (self.best, rival))
        return ours <= theirs + _TIE * len(self.points)

    def _fitted(
        self, clusters: list[np.ndarray], dims: Dimensions, rounds: int
    ) -> list[Hypothesis]:
        flats = [fit_hypothesis(self.points, rows, dims) for rows in clusters if dims.most]
        return refit(self.points, flats, dims, self.k or 0, rounds)

    def _try_neighbors(self) -> None:
        """Propose flats from graphs of neighbours, the cheapest first."""
        dims = self.dims
        pool = max(_POOL, _ROWS_AN_AXIS * (self.k or 0) * (1 + (dims.most if dims.is_given else 3)))
        self._attempt(by_angle, dims, pool)
        if dims.is_given:
            self._split()
        if self._is_settled or (self._is_hopeless and not self.best.flats):
            return
        if len(self.best.rest) > pool:  # Heavy noise, or very many flats.
            self._consider(self._peel(self.best, by_angle, dims, 4 * pool))
        self._attempt(by_distance, dims, pool)
        # A flat may hold several of a lower dimension.
        while (
            self.best.flats and not self._is_enough(self.best) and dims.most > self._largest - 1 > 0
        ):
            dims = Dimensions(self._largest - 1, False)
            for propose in (by_angle, by_distance):
                self._consider(self._peel(self.empty, propose, dims, pool))

    def _fill_up(self) -> None:
        """Add flats that are not plain until there are k, if all that they leave is even noise."""
        self._split()
        start = (
            self.best
            if len(self.best.rest) >= 2 * FEWEST_MEMBERS and self._coverage > _COVERED
            else self.empty
        )
        if self.k is None or self._is_enough(self.best) or not (start.flats or self.dims.is_given):
            return
        propose = from_random_starts if self._allows_random_starts else by_angle
        guesses = self._guess(
            start.rest[: 4 * _POOL], propose, self.dims, self.k - len(start.flats)
        )
        guesses.sort(key=lambda each: -len(each.members))
        flats = refit(self.points, (start.flats + guesses)[: self.k], self.dims, self.k)
        if _are_even(flats):
            self._consider(self._mixture(flats))

    def _split(self) -> None:
        """If fewer than k flats explain all the points, part the loosest, which may be two."""
        flats = self.best.flats
        if not flats or self._coverage < 0.99 or len(flats) >= (self.k or 0):
            return
        dims = Dimensions(self._largest, True)
        loosest = sorted(flats, key=lambda each: -each.noise)
        for _ in range(min(len(flats), (self.k or 0) - len(flats))):
            whole = loosest.pop(0)
            loosest += halve(self.points, whole, dims)
        flats = refit(self.points, loosest, dims, self.k or 0)
        if len(_plain(flats)) == len(flats):
            self._consider(self._mixture(flats))

    def _is_enough(self, mixture: Mixture) -> bool:
        is_covered = len(mixture.rest) <= (1 - _COVERED) * len(self.points)
        return is_covered and len(mixture.flats) >= (self.k or 2)

    @property
    def _largest(self) -> int:
        return max(each.dim for each in self.best.flats)

    @property
    def _allows_random_starts(self) -> bool:
        features = self.points.shape[1]
        is_filled = self.dims.is_given and features <= min(3 * self.dims.most, _MOST_FEATURES)
        return is_filled or features <= _FEW_FEATURES

    def _attempt(self, propose: Proposal, dims: Dimensions, pool: int) -> None:
        """Add to the best mixture, and also start afresh, in case one of its flats is wrong."""
        for start in [self.best] * bool(self.best.flats) + [self.empty]:
            self._consider(self._peel(start, propose, dims, pool))

    def _consider(self, rival: Mixture) -> None:
        """Prefer a mixture with enough flats, and then the shorter description."""
        if rival.flats:
            extent = min(common_extent(each.flats) for each in (self.best, rival) if each.flats)

            def rank(mixture: Mixture) -> tuple[bool, float]:
                length = mixture.description_length(self.points, extent)
                return not self._is_enough(mixture), length

            self.best = min(self.best, rival, key=rank)

    def _peel(self, mixture: Mixture, propose: Proposal, dims: Dimensions, pool: int) -> Mixture:
        while (before := len(mixture.rest)) >= 2 * FEWEST_MEMBERS and dims.most:
            missing = max((self.k or 0) - len(mixture.flats), 0) or None
            if not (new := _plain(self._guess(mixture.rest[:pool], propose, dims, missing))):
                break
            flats = refit(self.points, mixture.flats + new, dims, self.k or 0)
            mixture = self._mixture(_plain(flats))
            if len(mixture.rest) > (1 - _PROGRESS) * before:
                break
        return mixture

    def _guess(
        self, rows: np.ndarray, propose: Proposal, dims: Dimensions, k: int | None
    ) -> list[Hypothesis]:
        """Propose flats for some rows, and refit them to those rows unless that is hopeless."""
        if len(rows) < 2 * FEWEST_MEMBERS or not dims.most:
            return []
        guesses = propose(points := self.points[rows], dims, k, self.rng)
        # Few points make any spectrum look even past a few axes, so only the first axes count.
        hopeful = sum(
            each.is_plain(1) or each.spectrum.has_even_noise(each.spectrum.n_points // 16)
            for each in guesses
        )
        self._is_hopeless = 4 * hopeful < len(guesses) and points.shape[1] > _FEW_FEATURES
        guesses = refit(points, _plain(guesses) if self._is_hopeless else guesses, dims, k or 0)
        return [each._replace(members=rows[each.members]) for each in guesses]

    def _mixture(self, flats: list[Hypothesis]) -> Mixture:
        if not flats:
            return self.empty
        return Mixture(flats, np.flatnonzero(~is_explained(assign(self.points, flats), flats)))


def _plain(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    return [each for each in hypotheses if each.is_plain(len(hypotheses))]


def _are_even(hypotheses: list[Hypothesis]) -> bool:
    return all(each.spectrum.has_even_noise(each.dim) for each in hypotheses)
