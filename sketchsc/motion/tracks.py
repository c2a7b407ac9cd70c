"""Checking tracks, and putting them in units that do not depend on the camera's."""

import numpy as np
from numpy.typing import ArrayLike

from sketchsc.feedback import InputError
from sketchsc.threads import spans

# Far finer than any tracker, and coarse enough to round away the traces of the original units.
_GRID = 2.0**-16
_BLOCK_ENTRIES = 2**20


def check_tracks(tracks: ArrayLike) -> np.ndarray:
    """Return real tracks of shape (n, frames, 2), in which NaN means hidden, or refuse them."""
    try:
        if np.ma.isMaskedArray(tracks):
            tracks = np.ma.filled(np.ma.asarray(tracks, dtype=float), np.nan)
        array = np.asarray(tracks)
    except ValueError as error:
        raise InputError(
            "the tracks differ in length or are not numbers; give every track every frame, "
            "with NaN where it is hidden"
        ) from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"tracks must be real numbers, not {array.dtype}; convert them to floats")
    if array.ndim != 3 or array.shape[2] != 2:
        raise InputError(
            f"tracks must have shape (n, frames, 2), not {array.shape}; "
            "put x and y on the last axis, or use SketchSC for points"
        )
    if len(array) == 0 or array.shape[1] < 2:
        raise InputError(
            f"there are {len(array)} tracks over {array.shape[1]} frames; "
            "motion needs at least one track and two frames"
        )
    if np.isinf(array).any():
        track, frame, _ = np.argwhere(np.isinf(array))[0]
        raise InputError(f"track {track} is infinite in frame {frame}; use NaN where it is hidden")
    return array


def visibility(tracks: np.ndarray) -> np.ndarray:
    """Return where each track has both coordinates, as (n, frames)."""
    return ~(np.isnan(tracks[..., 0]) | np.isnan(tracks[..., 1]))


def standardized(tracks: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """Return float32 tracks with median 0 and a median distance of 1 from it along the axes."""
    seen = np.flatnonzero(visible)
    rows, frames = np.divmod(seen[:: 1 + len(seen) // _BLOCK_ENTRIES], visible.shape[1])
    sample = tracks[rows, frames].astype(np.float64)
    center = np.median(sample, axis=0)
    distances = np.abs(sample - center).sum(axis=1)
    scale = np.median(distances) or distances.max() or 1.0
    result = np.empty(tracks.shape, np.float32)
    for start, stop in spans(len(tracks), 1 + _BLOCK_ENTRIES // tracks.shape[1]):
        # The limit keeps a wild coordinate's fourth power within float32.
        block = np.clip((tracks[start:stop] - center) / scale, -1e3, 1e3)
        result[start:stop] = np.rint(block / _GRID) * _GRID
    result[~visible] = np.nan
    return result
