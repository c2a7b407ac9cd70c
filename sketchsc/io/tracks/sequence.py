"""One video's tracks, and what their smoothness says about how a file lays them out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError, note, warn

CLEARLY = 3  # Times as rough, for a layout to be ruled out.

_SAMPLE = 300
_MIN_JUMPING_TRACKS = 3
_JUMP = 5  # Times the usual step.


@dataclass(frozen=True)
class Tracks:
    """One video's tracks."""

    name: str
    points: np.ndarray  # (n, frames, 2), with NaN where a track is hidden
    truth: np.ndarray | None = None  # (n,) from 0, with -1 for outliers and unlabelled tracks
    ids: np.ndarray | None = None  # (n,) strings
    pixels: np.ndarray | None = None  # The same tracks in pixels, where `points` is normalised.
    video: Path | None = None  # The video, or folder of frames, in which they were tracked.


def all_hidden(n: int, frames: int) -> np.ndarray:
    """Return tracks (n, frames, 2) to fill in, if they fit in memory."""
    what = f"{n:,} tracks over {frames:,} frames"
    require_memory(40 * n * frames, what, "cut the video into shorter clips")
    return np.full((n, frames, 2), np.nan)


def roughness(points: np.ndarray) -> float:
    """Return the mean step from frame to frame, if tracks are laid out (n, frames, 2)."""
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(points[:: 1 + len(points) // _SAMPLE], axis=1)).sum(axis=2)
        moves = steps[(steps > 0) & np.isfinite(steps)]
        return float(moves.mean()) if len(moves) else np.inf


def matrix_layouts(matrix: np.ndarray, transposed: bool | None) -> dict[str, np.ndarray]:
    """Return, by name, each way to see a matrix as tracks (n, frames, 2)."""
    layouts = {}
    for name, rows, is_turned in [("row", matrix, False), ("column", matrix.T, True)]:
        if transposed in (None, is_turned) and rows.shape[1] % 2 == 0 and rows.shape[1] >= 4:
            layouts[f"a track a {name}, as x1, y1, x2, …"] = rows.reshape(len(rows), -1, 2)
            stacked = rows.reshape(len(rows), 2, -1).swapaxes(1, 2)
            seam = np.stack([stacked[:, -1, :1], stacked[:, 0, 1:]], axis=1)
            if roughness(seam) > roughness(stacked):  # The last x does not run on into the first y.
                layouts[f"a track a {name}, as all x and then all y"] = stacked
    if transposed is not False and matrix.shape[1] % 2 == 0 and min(matrix.shape) >= 2:
        layouts["a frame a row"] = matrix.reshape(len(matrix), -1, 2).swapaxes(0, 1)
    return layouts


def smoothest(layouts: dict[str, np.ndarray], n_labels: int | None, path: Path) -> str:
    """Choose the layout in which tracks move least, among those that the labels allow."""
    if not layouts:
        raise InputError(
            f"{path} has no even number of rows or columns, for x and y in each frame; "
            "name the positions with --columns or --key"
        )
    allowed = [name for name in layouts if len(layouts[name]) == n_labels] or list(layouts)
    scores = {name: roughness(layouts[name]) for name in allowed}
    best, *others = sorted(scores, key=scores.__getitem__)
    note(f"{path} has {best}")
    rivals = [x for x in others if scores[x] < 1.5 * scores[best]]
    if rivals:
        warn(
            f"{path} was read with {best}, but may have {rivals[0]}; pass --transpose if tracks "
            "are in columns and --no-transpose if in rows, or save them as (tracks, frames, 2)"
        )
    return best


def hide_placeholder(points: np.ndarray, path: Path) -> None:
    """Hide a position such as (0, 0) or (-1, -1), if several tracks jump to exactly there."""
    x, y = points[..., 0], points[..., 1]
    values, counts = np.unique(x[x == y], return_counts=True)
    if not len(values):
        return
    value = values[counts.argmax()]
    is_there = (x == value) & (y == value)
    steps = np.abs(np.diff(points, axis=1)).sum(axis=2)
    known = np.isfinite(steps)
    crosses = known & (is_there[:, 1:] != is_there[:, :-1])
    ordinary = steps[known & ~is_there[:, 1:] & ~is_there[:, :-1]]
    if np.sum(crosses.any(axis=1)) < _MIN_JUMPING_TRACKS or not len(ordinary):
        return
    if np.median(steps[crosses]) > _JUMP * ordinary.mean():
        points[is_there] = np.nan
        note(f"{path}: {is_there.sum():,} positions at ({value:g}, {value:g}) are taken as hidden")
