"""Measuring tracks against rigid bodies, in windows of frames that cope with gaps."""

from typing import NamedTuple

import numpy as np

from sketchsc.motion.rigid import body_residuals
from sketchsc.motion.tracks import spread

_FRAMES = 12
_COMMON = 0.3  # A window takes the frames that show this share of its tracks, relative to the best.
_FEWEST_MEMBERS = 4
_MOST_MEMBERS = 128  # More would not change a fit.
_FLOOR = 1e-9  # The rounding of the standardised coordinates.
_PARALLAX = 0.01
_UNJUDGED = 1.0  # The cost of a body that is out of sight whenever the track is seen.


class Window(NamedTuple):
    """The m tracks seen in one reference frame, in a few frames around it."""

    rows: np.ndarray  # (m,)
    positions: np.ndarray  # (2, frames, m), 0 where hidden
    seen: np.ndarray  # (frames, m), 1 or 0
    reference: int


def cover(tracks: np.ndarray, wanted: np.ndarray, share: float = 1.0) -> list[Window]:
    """Choose windows on tracks (n, frames, 2) until they show a `share` of those `wanted` (n,)."""
    visible = ~np.isnan(tracks[..., 0])
    frames = visible.shape[1]
    sightings = np.minimum(visible.sum(axis=1), 3)
    left = wanted & (sightings > 1)
    spare = (1 - share) * left.sum()
    # Between frames that show as many tracks, the more central has the shorter reach.
    central = -np.abs(np.arange(frames) - frames // 2) / frames
    untried, windows = np.ones(frames, bool), []
    while left.sum() > spare and (counts := visible[left].sum(axis=0) * untried).any():
        reference = int(np.argmax(counts + central))
        untried[reference] = False
        shared = visible[left & visible[:, reference]].sum(axis=0)
        common = np.flatnonzero(shared >= _COMMON * np.delete(shared, reference).max())
        chosen = np.union1d(common[spread(_FRAMES, len(common))], [reference])
        shown = visible[:, chosen].sum(axis=1) * visible[:, reference]
        left &= shown < sightings
        rows = np.flatnonzero(shown > 1)
        positions = np.ascontiguousarray(tracks[np.ix_(rows, chosen)].T, dtype=np.float64)
        seen = 1.0 - np.isnan(positions[0])
        place = int(np.searchsorted(chosen, reference))
        windows.append(Window(rows, np.nan_to_num(positions, copy=False), seen, place))
    return windows


def log_misfits(windows: list[Window], members: np.ndarray) -> np.ndarray:
    """Fit one rigid body to the tracks marked in `members` (n,), and measure every track.

    Returns (2, n): the logarithm of the mean squared misfit in space, and on the body's mean
    plane. It is NaN for a track that shares no window with enough of the members.
    """
    totals = np.zeros((3, len(members)))
    for rows, positions, seen, reference in windows:
        own = np.flatnonzero(members[rows])
        if len(own) >= _FEWEST_MEMBERS:
            sums = body_residuals(positions, seen, reference, own[spread(_MOST_MEMBERS, len(own))])
            sums[1:] *= sums[0]
            for total, part in zip(totals, sums, strict=True):
                total[rows] += part
    totals[2] += totals[1]
    with np.errstate(invalid="ignore"):
        return np.log(totals[1:] / totals[0] + _FLOOR)


def placement_costs(fits: list[np.ndarray]) -> np.ndarray:
    """Turn each body's `log_misfits` into costs (n, bodies), which are 0 for a track's best body.

    A little of the parallax counts too, since a track that fits only at an extreme depth is
    more likely part of something else.
    """
    in_space, on_plane = np.stack(fits, axis=2)
    costs = np.log(np.exp(in_space) + _PARALLAX * np.exp(on_plane))
    return np.nan_to_num(costs - np.fmin.reduce(costs, axis=1, keepdims=True), nan=_UNJUDGED)
