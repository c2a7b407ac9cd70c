"""Choosing what the user left open: k, the flats' dimension, and whether to whiten."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import note
from sketchsc.points.anchored.search import Outcome, Search
from sketchsc.points.anchored.trial import Trial
from sketchsc.points.options import SketchOptions
from sketchsc.points.projection import Projection, principal, whitening

_DIMS_A_CLUSTER = 8
_COMPACT_DIMS = 100


class Choices(NamedTuple):
    k: int
    dim: int
    projection: Projection | None
    trial: Trial | None  # The last one made, if any was needed.
    looks_flat: bool


def choose(subsample: np.ndarray, options: SketchOptions, seed: int) -> Choices:
    """Settle the options from distinct, shuffled rows (n, features), and say how."""
    k = 10 if options.n_clusters == "auto" else options.n_clusters
    dim = 0 if options.subspace_dim == "auto" else options.subspace_dim
    whitened_dims = options.project or max(
        min(_DIMS_A_CLUSTER * k, len(subsample) // 4), 2 * dim, 2
    )
    projection = None
    if options.whiten is True:
        projection = whitening(subsample, whitened_dims, seed)
    elif options.project is not None:
        projection = principal(subsample, options.project, seed)
    if options.sampler == "uniform" and "auto" not in (options.n_clusters, options.subspace_dim):
        return Choices(k, dim, projection, None, looks_flat=True)

    compact_dims = max(whitened_dims, _COMPACT_DIMS)
    if (
        projection is None
        and options.subspace_dim == "auto"
        and subsample.shape[1] > 2 * compact_dims
    ):
        outcome = _search_compactly(
            subsample, options, principal(subsample, compact_dims, seed), seed
        )
    else:
        outcome = Search(subsample, projection, options, seed).run()
    may_whiten = options.whiten == "auto" and options.sampler == "anchored"
    if may_whiten and not outcome.is_settled and whitened_dims < min(subsample.shape):
        whitened = whitening(subsample, whitened_dims, seed)
        rival = Search(subsample, whitened, options, seed).run(thorough=False)
        if rival.clearly_beats(outcome):
            outcome = rival._replace(is_flat=rival.is_flat or outcome.is_flat)
    _report(outcome, options)
    return Choices(outcome.k, outcome.trial.dim, outcome.projection, outcome.trial, outcome.is_flat)


def _search_compactly(
    subsample: np.ndarray, options: SketchOptions, projection: Projection, seed: int
) -> Outcome:
    """Search long points by their principal components, which is much quicker.

    Plain flats are then sketched in full, lest a rare one be projected away.
    """
    outcome = Search(subsample, projection, options, seed).run()
    if not outcome.is_settled:
        return outcome
    trial, k = Search(subsample, None, options, seed).trial(outcome.trial.dim)
    return outcome._replace(trial=trial, k=k, projection=None)


def _report(outcome: Outcome, options: SketchOptions) -> None:
    if (projection := outcome.projection) is not None:
        verb = "whitened" if projection.center is None else "projected"
        note(f"{verb} the points to {projection.axes.shape[1]} dimensions")
    if options.n_clusters == "auto":
        note(f"chose k = {outcome.k}, at the widest gap between eigenvalues")
    if options.subspace_dim == "auto":
        reason = "the largest of the clusters'" if outcome.is_flat else "as no flats were found"
        note(f"chose the subspace dimension m = {outcome.trial.dim}, {reason}")
