"""Choosing what the user left open: k, the flats' dimension, and whether to whiten."""

from typing import NamedTuple

import numpy as np

from sketchsc.feedback import note
from sketchsc.pipeline.request import Request
from sketchsc.pipeline.search import Outcome, Search
from sketchsc.pipeline.trial import Trial
from sketchsc.sketch.projection import Projection, principal, whitening

_DIMS_A_CLUSTER = 8
_COMPACT_DIMS = 100


class Choices(NamedTuple):
    k: int
    dim: int
    projection: Projection | None
    trial: Trial | None  # The last one made, if any was needed.
    looks_flat: bool


def choose(pilot: np.ndarray, request: Request, seed: int) -> Choices:
    """Settle the request from the pilot's distinct, shuffled rows (n, features), and say how."""
    k = 10 if request.n_clusters == "auto" else request.n_clusters
    dim = 0 if request.subspace_dim == "auto" else request.subspace_dim
    whitened_dims = request.project or max(min(_DIMS_A_CLUSTER * k, len(pilot) // 4), 2 * dim, 2)
    projection = None
    if request.whiten is True:
        projection = whitening(pilot, whitened_dims, seed)
    elif request.project is not None:
        projection = principal(pilot, request.project, seed)
    if request.sampler == "uniform" and "auto" not in (request.n_clusters, request.subspace_dim):
        return Choices(k, dim, projection, None, looks_flat=True)

    compact_dims = max(whitened_dims, _COMPACT_DIMS)
    if projection is None and request.subspace_dim == "auto" and pilot.shape[1] > 2 * compact_dims:
        outcome = _search_compactly(pilot, request, principal(pilot, compact_dims, seed), seed)
    else:
        outcome = Search(pilot, projection, request, seed).run()
    may_whiten = request.whiten == "auto" and request.sampler == "anchored"
    if may_whiten and not outcome.is_settled and whitened_dims < min(pilot.shape):
        whitened = whitening(pilot, whitened_dims, seed)
        rival = Search(pilot, whitened, request, seed).run(thorough=False)
        if rival.clearly_beats(outcome):
            outcome = rival._replace(is_flat=rival.is_flat or outcome.is_flat)
    _report(outcome, request)
    return Choices(outcome.k, outcome.trial.dim, outcome.projection, outcome.trial, outcome.is_flat)


def _search_compactly(
    pilot: np.ndarray, request: Request, projection: Projection, seed: int
) -> Outcome:
    """Search long points by their principal components, which is much quicker.

    Plain flats are then sketched in full, lest a rare one be projected away.
    """
    outcome = Search(pilot, projection, request, seed).run()
    if not outcome.is_settled:
        return outcome
    trial, k = Search(pilot, None, request, seed).trial(outcome.trial.dim)
    return outcome._replace(trial=trial, k=k, projection=None)


def _report(outcome: Outcome, request: Request) -> None:
    if (projection := outcome.projection) is not None:
        verb = "whitened" if projection.center is None else "projected"
        note(f"{verb} the points to {projection.axes.shape[1]} dimensions")
    if request.n_clusters == "auto":
        note(f"chose k = {outcome.k}, at the widest gap between eigenvalues")
    if request.subspace_dim == "auto":
        reason = "the largest of the clusters'" if outcome.is_flat else "as no flats were found"
        note(f"chose the subspace dimension m = {outcome.trial.dim}, {reason}")
