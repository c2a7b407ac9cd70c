"""A mixture of flats, and refitting it: K-subspaces that sheds outliers and merges flats."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sketchsc._core.labels import groups
from sketchsc._core.threads import spans, thread_map
from sketchsc.points.anchored.flats.hypothesis import (
    FEWEST_MEMBERS,
    FITTED_ROWS,
    LABEL_COST,
    Dimensions,
    Hypothesis,
    as_arrays,
    common_extent,
    fit_hypothesis,
)
from sketchsc.points.anchored.flats.nearest import Nearest, nearest_flats

ROUNDS = 12
_COVERED = 0.4  # Flats that explain less of the points are a curiosity, not their structure.
_STRAYS = 0.01  # The share of points that complete flats may leave, as real noise has long tails.
_SETTLED = 0.01  # The share of a flat's members that may change without its being fitted again.
_DISTINCT = 50  # A gap in cost, on top of that of the noise, past which no merge is worth a try.


def assign(points: np.ndarray, hypotheses: Sequence[Hypothesis]) -> Nearest:
    """Rank the flats for each of the points (n, features)."""
    rank = partial(nearest_flats, center=np.zeros(points.shape[1]), scale=1.0)
    flats, costs = as_arrays(hypotheses)
    runs = (points[start:stop] for start, stop in spans(len(points), 4096))
    found = thread_map(partial(rank, flats=flats, costs=costs), runs)
    return Nearest(*map(np.concatenate, zip(*found, strict=True)))


class Mixture(NamedTuple):
    """Flats among some points (n, features), and the `rest`, which none of them explains."""

    points: np.ndarray
    flats: list[Hypothesis]
    rest: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, flats: list[Hypothesis]) -> "Mixture":
        labels = _labels(assign(points, flats), flats) if flats else np.full(len(points), -1)
        return cls(points, flats, np.flatnonzero(labels < 0))

    @property
    def dim(self) -> int:
        return max((each.dim for each in self.flats), default=0)

    @property
    def is_complete(self) -> bool:
        return len(self.rest) < _STRAYS * len(self.points) + 1

    @property
    def is_even(self) -> bool:
        """Whether the flats leave nothing but even noise."""
        return all(each.spectrum.has_even_noise(each.dim) for each in self.flats)

    def is_enough(self, k: int | None) -> bool:
        """Tell whether there are k flats, or else two, and they explain a good part."""
        return len(self.flats) >= (k or 2) and len(self.rest) <= (1 - _COVERED) * len(self.points)

    def plain(self) -> "Mixture":
        """Return the mixture without its flats that chance could have made."""
        flats = plain_ones(self.flats)
        return self if len(flats) == len(self.flats) else Mixture.of(self.points, flats)

    def description_length(self, extent: float) -> float:
        """Return that of the flats, with the rest as one even cloud."""
        length = sum(each.description_length(extent) for each in self.flats)
        if n := len(self.rest):
            some, features = self.points[self.rest[:FITTED_ROWS]], self.points.shape[1]
            some = some - some.mean(axis=0) * (n > FEWEST_MEMBERS)
            variance = (np.median(np.vecdot(some, some)) or 1) / features
            length += n * (features * np.log(variance) - LABEL_COST * np.log(n))
        return length


def plain_ones(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """Keep the flats that are thinner than chance would leave them among so many."""
    return [each for each in hypotheses if each.is_plain(len(hypotheses))]


def refit(
    points: np.ndarray,
    flats: list[Hypothesis],
    dims: Dimensions,
    k: int | None,
    rounds: int = ROUNDS,
) -> Mixture:
    """Give each point to its likeliest flat, fit the flats again and merge them, until they settle.

    Once only k remain, they merge no further if the dimension is given, and never into a higher.
    """
    for _ in range(rounds):
        if not flats:
            break
        labels = _labels(found := assign(points, flats), flats)
        pairs = zip(flats, groups(labels, len(flats)), strict=True)
        fitted = list(thread_map(lambda pair: _follow(points, *pair, dims), pairs))
        before, flats = flats, _merged(points, fitted, found, dims, k or 0)
        if list(map(id, before)) == list(map(id, flats)):
            return Mixture(points, flats, np.flatnonzero(labels < 0))
    return Mixture.of(points, flats)


def _labels(found: Nearest, flats: list[Hypothesis]) -> np.ndarray:
    """Return each point's flat (n,), or -1 if it is an outlier there."""
    best = found.flats[:, 0].astype(int)
    return np.where(found.residuals <= np.array([each.limit for each in flats])[best], best, -1)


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
    # A merged flat's points may have chosen one that is gone. Its heir stands for that.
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
