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
            members = landmarks.members(_core_size(options, dim)) % len(rows)
            return Learnt(landmarks, members, clusters, estimate, dim)

    flats, dim = search.best.flats, _dimension(options, search.best.dim)
    cores, size = FlatCores.of(view, search.best.points, flats), _core_size(options, dim)
    members = [np.resize(each.members[half::2][:size], size) for each in flats for half in range(2)]
    clusters = cores.cut(search.k or len(flats), seed)
    return Learnt(cores, np.array(members), clusters, cores.estimate(seed), dim)


def _dimension(options: SketchOptions, found: int) -> int:
    return max(found, 1) if options.subspace_dim == "auto" else options.subspace_dim


def _core_size(options: SketchOptions, dim: int) -> int:
    """Return how many members a core lists, so that one more row makes a tuple."""
    return (options.tuple_size or dim + 2) - 1
