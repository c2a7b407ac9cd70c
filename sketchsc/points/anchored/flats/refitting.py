"""K-subspaces that sheds outliers, and merges flats when that shortens the description."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sketchsc._core.labels import groups
from sketchsc._core.threads import spans, thread_map
from sketchsc.points.anchored.flats.hypothesis import (
    FEWEST_MEMBERS,
    Dimensions,
    Hypothesis,
    as_arrays,
    common_extent,
    fit_hypothesis,
)
from sketchsc.points.anchored.flats.nearest import Nearest, nearest_flats

ROUNDS = 12
_SETTLED = 0.01  # The share of a flat's members that may change without its being fitted again.
_DISTINCT = 50  # A gap in cost, on top of that of the noise, past which no merge is worth a try.


def assign(points: np.ndarray, hypotheses: Sequence[Hypothesis]) -> Nearest:
    """Rank the flats for each of the points (n, features)."""
    rank = partial(nearest_flats, center=np.zeros(points.shape[1]), scale=1.0)
    flats, costs = as_arrays(hypotheses)
    runs = (points[start:stop] for start, stop in spans(len(points), 4096))
    found = thread_map(partial(rank, flats=flats, costs=costs), runs)
    return Nearest(*map(np.concatenate, zip(*found, strict=True)))


def is_explained(found: Nearest, hypotheses: Sequence[Hypothesis]) -> np.ndarray:
    """Mark the points (n,) that are no outliers."""
    return found.residuals <= np.array([each.limit for each in hypotheses])[found.flats[:, 0]]


def refit(
    points: np.ndarray,
    hypotheses: list[Hypothesis],
    dims: Dimensions,
    k: int,
    rounds: int = ROUNDS,
) -> list[Hypothesis]:
    """Give each point to its likeliest flat, fit the flats again and merge them, until they settle.

    Once only k remain, they merge no further if the dimension is given, and never into a higher.
    """
    for _ in range(rounds):
        if not hypotheses:
            break
        found = assign(points, hypotheses)
        labels = np.where(is_explained(found, hypotheses), found.flats[:, 0].astype(int), -1)
        pairs = zip(hypotheses, groups(labels, len(hypotheses)), strict=True)
        fitted = list(thread_map(lambda pair: _follow(points, *pair, dims), pairs))
        before, hypotheses = hypotheses, _merged(points, fitted, found, dims, k)
        if list(map(id, before)) == list(map(id, hypotheses)):
            break
    return hypotheses


def _follow(
    points: np.ndarray, old: Hypothesis, members: np.ndarray, dims: Dimensions
) -> Hypothesis | None:
    if len(members) < FEWEST_MEMBERS:
        return None
    changed = len(np.setxor1d(members, old.members, assume_unique=True))
    return old if changed <= _SETTLED * len(members) else fit_hypothesis(points, members, dims)


def _merged(
    points: np.ndarray, fitted: list[Hypothesis | None], found: Nearest, dims: Dimensions, k: int
) -> list[Hypothesis]:
    """Try each flat, from the smallest, with the one that its members would choose next."""
    left = {j: each for j, each in enumerate(fitted) if each is not None}
    if len(left) < 2:
        return list(left.values())
    extent, heirs = common_extent(list(left.values())), np.arange(len(fitted))
    for j, own in sorted(left.items(), key=lambda item: len(item[1].members)):
        close = own.members[found.gaps[own.members, 1] < own.spare + _DISTINCT]
        if 2 * len(close) < len(own.members) or (dims.is_given and len(left) <= k):
            continue
        other = int(np.bincount(heirs[found.flats[close, 1]]).argmax())
        if other == j or other not in left:
            continue
        pair = left[j], left[other]
        allowed = dims if len(left) > k else Dimensions(max(each.dim for each in pair), True)
        union = fit_hypothesis(points, np.union1d(*(e.members for e in pair)), allowed, trim=False)
        if union.description_length(extent) < sum(e.description_length(extent) for e in pair):
            left[other], heirs[heirs == j] = union, other
            del left[j]
    return list(left.values())
