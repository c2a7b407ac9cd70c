"""The search for k and the flats' dimension, by trial sketches of the subsample."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sketchsc._core.checks import MAX_CLUSTERS
from sketchsc.points.anchored.trial import Trial
from sketchsc.points.flats import MAX_ESTIMATED_DIM
from sketchsc.points.options import SketchOptions
from sketchsc.points.projection import Projection, rank

_FIRST_K = 6
_FIRST_DIMS = (3, 6, 16)
_PATCH_DIM = 3  # Data that is not flat is covered by small flat patches.
_POINTS_A_PATCH_AXIS = 12
_CLEAR_GAIN = 0.65  # Fewer dimensions alone make clusters overlap somewhat less.
_CLEAR_SEPARATION = 0.98


class Outcome(NamedTuple):
    trial: Trial
    k: int
    projection: Projection | None
    is_flat: bool  # Most points are in clusters that have a clear dimension.
    is_settled: bool  # They are flats plus even noise, so no other trial is needed.

    def clearly_beats(self, other: "Outcome") -> bool:
        """Tell whether the clusters overlap much less here."""
        k = max(self.k, other.k)
        overlap, other_overlap = (1 - each.trial.separation(k) for each in (self, other))
        return k > 1 and overlap < _CLEAR_GAIN * other_overlap


class Search:
    """Trials on the subsample, as one projection shows it."""

    def __init__(
        self,
        subsample: np.ndarray,
        projection: Projection | None,
        options: SketchOptions,
        seed: int,
    ) -> None:
        self.points = subsample if projection is None else projection(subsample)
        self.projection, self.options, self.seed = projection, options, seed
        fewest_clusters = 1 if options.n_clusters == "auto" else options.n_clusters
        self.cluster_size = len(subsample) // fewest_clusters

    def run(self, thorough: bool = True) -> Outcome:
        """Find a dimension at which the clusters come out as flats of that same dimension."""
        if (given := self.options.subspace_dim) != "auto":
            trial, k = self.trial(given)
            if trial.separation(k) > _CLEAR_SEPARATION:
                return Outcome(trial, k, self.projection, is_flat=True, is_settled=True)
            found, is_settled = _dimension(trial, k, given)
            return Outcome(trial, k, self.projection, found is not None, is_settled)

        most = self._largest_dimension()
        tried: dict[int, tuple[Trial, int]] = {}
        candidates = []
        for first in sorted({min(first, most) for first in _FIRST_DIMS[: None if thorough else 1]}):
            dim: int | None = first
            if first > most:
                break
            if tried:  # Higher dimensions cost more, so a rough trial says if they are worth it.
                dim, _ = _dimension(*self.trial(first, rough=True), most)
            while dim is not None and dim not in tried:
                trial, k = tried[dim] = self.trial(dim)
                if k > 1:  # A flat as large as all the data would hold every cluster.
                    most = max(1, min(most, self._rank - 1))
                dim, is_settled = _dimension(trial, k, most)
                if dim == trial.dim:
                    candidates.append(Outcome(trial, k, self.projection, True, is_settled))
                    if is_settled:
                        return self._within(candidates[-1])
        dim = min(most, _PATCH_DIM, self.cluster_size // _POINTS_A_PATCH_AXIS)
        trial, k = tried.get(dim) or self.trial(dim)
        patches = Outcome(trial, k, self.projection, is_flat=False, is_settled=False)
        best = max(candidates, key=lambda each: each.trial.separation(each.k), default=patches)
        return patches if patches.clearly_beats(best) else best

    def _within(self, outcome: Outcome) -> Outcome:
        """Look inside a single flat for lesser ones, which the first trial was too large to see."""
        if (
            outcome.k == 1
            and self.options.n_clusters == "auto"
            and outcome.trial.dim <= _FIRST_DIMS[0]
        ):
            for dim in range(outcome.trial.dim - 1, 0, -1):
                trial, k = self.trial(dim)
                if k > 1 and _dimension(trial, k, dim) == (dim, True):
                    return outcome._replace(trial=trial, k=k)
        return outcome

    @cached_property
    def _rank(self) -> int:
        return rank(self.points)

    def _largest_dimension(self) -> int:
        """Return the most that flats could have, and still tell the clusters apart."""
        room = int(np.count_nonzero((self.points != self.points[0]).any(axis=0)))
        if self.options.n_clusters not in ("auto", 1):
            room = self._rank
        edge = self.options.tuple_size or len(self.points)
        return max(1, min(MAX_ESTIMATED_DIM, room - 1, edge - 2, self.cluster_size // 3))

    def trial(self, dim: int, rough: bool = False) -> tuple[Trial, int]:
        """Run a trial, with more cores until there are enough for the k that it suggests."""
        options, n = self.options, len(self.points)
        size = options.tuple_size if options.sampler == "anchored" else None
        attempt = partial(Trial, self.points, dim, size and size - 1, rough, self.seed)
        if options.n_clusters != "auto":
            return attempt(options.n_clusters), options.n_clusters
        trial = attempt(max(1, min(_FIRST_K, n // (2 * dim + 2))))
        while trial.k < MAX_CLUSTERS and not rough:
            is_crowded = trial.spectrum[-1] > 0.8  # The gap lies past the eigenvalues at hand.
            k = min(max(trial.suggested_k, 3 * trial.k * is_crowded), MAX_CLUSTERS)
            if k <= 2 * trial.k or k * (dim + 1) > n:
                break
            trial = attempt(k)
        return trial, min(trial.suggested_k, MAX_CLUSTERS)


def _dimension(trial: Trial, k: int, most: int) -> tuple[int | None, bool]:
    """Return the clusters' largest clear dimension, and whether they are all flats plus noise."""
    shapes = trial.shapes(k)
    clear = [(shape, dim) for shape in shapes if (dim := shape.dimension(most)) is not None]
    total = sum(shape.n_points for shape in shapes)
    if 2 * sum(shape.n_points for shape, _ in clear) <= total:
        return None, False
    plain = sum(shape.n_points for shape, dim in clear if shape.leaves_only_noise(dim))
    return max(dim for _, dim in clear), plain > 0.9 * total
