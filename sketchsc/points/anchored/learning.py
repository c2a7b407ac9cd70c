"""What the default method learns from its subsample: the cores, and their clusters."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.labels import groups
from sketchsc.points.anchored.cores import Cores, Estimate
from sketchsc.points.anchored.flats.cores import FlatCores
from sketchsc.points.anchored.flats.search import FlatSearch
from sketchsc.points.anchored.landmarks import learn_landmarks
from sketchsc.points.anchored.views import view_for_flats
from sketchsc.points.options import SketchOptions

_PATCH_DIM = 3  # Of the flats that describe curved clusters, unless the user gives another.


class Learnt(NamedTuple):
    cores: Cores
    members: np.ndarray  # (c, d − 1): rows of the subsample that make up each core
    clusters: np.ndarray  # (c,)
    estimate: Estimate
    dim: int


def learn(rows: np.ndarray, options: SketchOptions, seed: int) -> Learnt:
    """Learn from distinct, shuffled rows (n, features), trying the cheap candidate first."""
    view = view_for_flats(rows, options)
    search = FlatSearch(view(rows), options, seed)
    search.run()

    if not search.is_convincing:
        landmarks, clusters = learn_landmarks(rows, options, seed)
        estimate = landmarks.estimate(seed)
        is_clear = estimate.k == clusters.max() + 1 > 1 and not estimate.runners_up
        if not search.beats(groups(clusters[: len(rows)], clusters.max() + 1), is_clear):
            dim = _dimension(options, min(_PATCH_DIM, search.dims.most))
            members = np.column_stack([np.arange(len(landmarks)), landmarks.neighbors]) % len(rows)
            return Learnt(landmarks, _fitted_to(members, options, dim), clusters, estimate, dim)

    flats = search.best.flats
    cores, dim = FlatCores.of(view, search.best.points, flats), max(each.dim for each in flats)
    clusters = cores.cut(search.k or len(flats), seed)
    halves = [each.members[first::2] for each in flats for first in range(2)]
    dim = _dimension(options, dim)
    return Learnt(cores, _fitted_to(halves, options, dim), clusters, cores.estimate(seed), dim)


def _dimension(options: SketchOptions, found: int) -> int:
    return max(found, 1) if options.subspace_dim == "auto" else options.subspace_dim


def _fitted_to(
    members: list[np.ndarray] | np.ndarray, options: SketchOptions, dim: int
) -> np.ndarray:
    """Cut or repeat each core's members, so that one more row makes a tuple of the size asked."""
    size = (options.tuple_size or dim + 2) - 1
    return np.array([own[np.arange(size) % len(own)] for own in members])
