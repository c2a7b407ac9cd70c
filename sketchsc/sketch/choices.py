"""Choosing what the user left open: k, the flats' dimension, and whether to whiten."""

from typing import NamedTuple

import numpy as np

from sketchsc.checks import MAX_CLUSTERS
from sketchsc.feedback import note
from sketchsc.sketch.fit import check_dimension
from sketchsc.sketch.flats import MAX_ESTIMATED_DIM
from sketchsc.sketch.projection import Projection, principal, whitening
from sketchsc.sketch.request import Request
from sketchsc.sketch.trial import Trial

_FIRST_K = 6
_FIRST_DIMS = (3, 6, 12, 24)
_PATCH_DIM = 2  # Data that is not flat is covered by small flat patches.
_WHITENED_A_CLUSTER = 8
_CLEAR_SEPARATION = 0.98


class Choices(NamedTuple):
    k: int
    dim: int
    projection: Projection | None
    pilot: np.ndarray  # After the projection.
    trial: Trial | None  # The last one made, if any was needed.
    looks_flat: bool = True


class _Outcome(NamedTuple):
    trial: Trial
    k: int
    is_flat: bool  # Most points are in clusters that have a clear dimension.
    is_settled: bool  # Whitening could add nothing.


def choose(pilot: np.ndarray, request: Request, seed: int) -> Choices:
    """Settle the request from the pilot's distinct, shuffled rows (n, features), and say how."""
    known_k = 10 if request.n_clusters == "auto" else request.n_clusters
    known_dim = 0 if request.subspace_dim == "auto" else request.subspace_dim
    whitened_dims = request.project or max(
        min(_WHITENED_A_CLUSTER * known_k, len(pilot) // 4), 2 * known_dim, 2
    )
    projection = None
    if request.whiten is True:
        projection = whitening(pilot, whitened_dims, seed)
    elif request.project is not None:
        projection = principal(pilot, request.project, seed)
    points = pilot if projection is None else projection(pilot)
    if projection is not None:
        check_dimension(max(known_dim, 1), points.shape[1])
    if request.sampler == "uniform" and "auto" not in (request.n_clusters, request.subspace_dim):
        return Choices(known_k, known_dim, projection, points, None)

    outcome = _search(points, request, seed)
    may_whiten = request.whiten == "auto" and request.sampler == "anchored"
    if may_whiten and not outcome.is_settled and whitened_dims < min(pilot.shape):
        whitened = whitening(pilot, whitened_dims, seed)
        rival = _search(rival_points := whitened(pilot), request, seed)
        k = max(outcome.k, rival.k)
        if rival.trial.separation(k) > outcome.trial.separation(k) and k > 1:
            note(f"whitened to {whitened_dims} dimensions, which separates the clusters better")
            outcome, projection, points = rival, whitened, rival_points
    _report(outcome, request)
    return Choices(outcome.k, outcome.trial.dim, projection, points, outcome.trial, outcome.is_flat)


def _search(points: np.ndarray, request: Request, seed: int) -> _Outcome:
    """Find a dimension at which the clusters come out as flats of that same dimension."""
    if request.subspace_dim != "auto":
        trial, k = _try(points, request, request.subspace_dim, seed)
        if trial.separation(k) > _CLEAR_SEPARATION:
            return _Outcome(trial, k, is_flat=True, is_settled=True)
        found, is_settled = _dimension(trial, k, max(trial.dim, 1))
        return _Outcome(trial, k, found is not None, is_settled)

    most = min(MAX_ESTIMATED_DIM, points.shape[1] - 1, (request.tuple_size or len(points)) - 2)
    fewest_clusters = 1 if request.n_clusters == "auto" else request.n_clusters
    cluster_size = len(points) // fewest_clusters
    most = max(1, min(most, cluster_size // 3))
    outcomes: dict[int, tuple[_Outcome, int | None]] = {}
    for first in _FIRST_DIMS:
        dim: int | None = min(first, most)
        while dim is not None and dim not in outcomes:
            trial, k = _try(points, request, dim, seed)
            found, is_settled = _dimension(trial, k, most)
            outcomes[dim] = _Outcome(trial, k, True, is_settled), found
            if found == dim and is_settled:
                return outcomes[dim][0]
            dim = found
    if fixed := [outcome for dim, (outcome, found) in outcomes.items() if found == dim]:
        return max(fixed, key=lambda outcome: outcome.trial.separation(outcome.k))
    dim = min(most, _PATCH_DIM if cluster_size > 20 else 1)
    trial, k = outcomes[dim][0][:2] if dim in outcomes else _try(points, request, dim, seed)
    return _Outcome(trial, k, is_flat=False, is_settled=False)


def _try(points: np.ndarray, request: Request, dim: int, seed: int) -> tuple[Trial, int]:
    """Run a trial, with more cores until there are enough for the k that it suggests."""
    size = request.tuple_size - 1 if request.tuple_size and request.sampler == "anchored" else None
    if request.n_clusters != "auto":
        return Trial(points, request.n_clusters, dim, seed, size), request.n_clusters
    trial = Trial(points, max(1, min(_FIRST_K, len(points) // (2 * dim + 2))), dim, seed, size)
    while trial.k < MAX_CLUSTERS:
        crowded = trial.separation(len(trial.spectrum) - 1) > 0.8
        if not crowded and trial.suggested_k <= 2 * trial.k:
            break
        k = min(max(trial.suggested_k, 3 * trial.k if crowded else 0), MAX_CLUSTERS)
        if k * (dim + 1) > len(points):
            break
        trial = Trial(points, k, dim, seed, size)
    return trial, min(trial.suggested_k, MAX_CLUSTERS)


def _dimension(trial: Trial, k: int, most: int) -> tuple[int | None, bool]:
    """Return the clusters' largest clear dimension, and whether they are all flats plus noise."""
    shapes = trial.shapes(k)
    clear = [(shape, dim) for shape in shapes if (dim := shape.dimension(most)) is not None]
    total = sum(shape.n_points for shape in shapes)
    if 2 * sum(shape.n_points for shape, _ in clear) <= total:
        return None, False
    noisy = sum(shape.n_points for shape, dim in clear if shape.leaves_only_noise(dim))
    return max(dim for _, dim in clear), noisy > 0.9 * total


def _report(outcome: _Outcome, request: Request) -> None:
    if request.n_clusters == "auto":
        note(f"chose k = {outcome.k}, at the widest gap between eigenvalues")
    if request.subspace_dim == "auto":
        reason = "the largest of the clusters'" if outcome.is_flat else "as no flats were found"
        note(f"chose the subspace dimension m = {outcome.trial.dim}, {reason}")
