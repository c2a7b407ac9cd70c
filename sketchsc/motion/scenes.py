"""Synthetic tracks: rigid objects and a static scene, seen by a moving perspective camera."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from sketchsc._core.checks import Seed, as_seed, check_integer, check_n_clusters, require_memory
from sketchsc._core.feedback import InputError

__all__ = ["make_tracks"]

_FOCAL_LENGTH = 600.0
_IMAGE_CENTER = np.array([320.0, 240.0])
_HALF_VIEW = _IMAGE_CENTER / _FOCAL_LENGTH
_SHORTEST_TRACK = 3


def make_tracks(
    n_tracks: int | Sequence[int] = 300,
    n_clusters: int | None = None,
    n_frames: int = 30,
    *,
    noise: float = 0.5,
    hidden: float = 0.0,
    n_outliers: int = 0,
    random_state: Seed = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Film boxes that tumble and drift through a room, with a camera that moves and turns.

    The first frame is 640 × 480 pixels. Tracks that leave it later are still followed.

    Parameters
    ----------
    n_tracks : int, or one int a motion
        The tracks in all, of which the room gets twice a box's share, or each motion's size,
        the room's first.
    n_clusters : int, optional
        The motions, the room included. By default the length of `n_tracks`, or else 3.
    n_frames : int
    noise : float
        The deviation of Gaussian noise in each coordinate, in pixels.
    hidden : float
        About this share of the entries is NaN. Each track is seen in one run of frames, at
        least three long.
    n_outliers : int
        Further tracks that wander at random, labelled -1.

    Returns
    -------
    tracks : array of shape (n, n_frames, 2)
    labels : int array of shape (n,)
        0 is the room.
    """
    sizes = _sizes(n_tracks, n_clusters)
    check_integer(n_frames, "the number of frames", 2)
    check_integer(n_outliers, "the number of outliers", 0)
    if not 0 <= noise < np.inf:
        raise InputError(f"the noise must be a finite number of at least 0, not {noise}")
    if not 0 <= hidden < 1:
        raise InputError(f"the hidden share must be at least 0 and less than 1, not {hidden}")
    n = sum(sizes) + n_outliers
    require_memory(48 * n * n_frames, "the tracks", "ask for fewer tracks or frames")

    rng = np.random.default_rng(as_seed(random_state))
    labels = rng.permutation(np.repeat([*range(len(sizes)), -1], [*sizes, n_outliers]))
    tracks = np.empty((n, n_frames, 2))
    camera_turns, camera_shifts = _path(rng, n_frames, turn=0.12, travel=1.0)
    for motion, (points, center) in enumerate(_bodies(rng, sizes)):
        turn, travel = (0.35, 0.9) if motion else (0.0, 0.0)
        turns, shifts = _path(rng, n_frames, turn, travel)
        rows = np.flatnonzero(labels == motion)
        for frame in range(n_frames):
            world = points @ turns[frame].T + center + shifts[frame]
            seen = (world - camera_shifts[frame]) @ camera_turns[frame]
            tracks[rows, frame] = _FOCAL_LENGTH * seen[:, :2] / seen[:, 2:] + _IMAGE_CENTER
    steps = rng.normal(scale=30 / np.sqrt(n_frames), size=(n_outliers, n_frames, 2))
    tracks[labels < 0] = rng.uniform(0, 2 * _IMAGE_CENTER, (n_outliers, 1, 2)) + steps.cumsum(1)
    for frame in range(n_frames):
        tracks[:, frame] += rng.normal(scale=noise, size=(n, 2))
    if hidden:
        tracks[~_visibility(rng, n, n_frames, 1 - hidden)] = np.nan
    return tracks, labels


def _sizes(n_tracks: int | Sequence[int], n_clusters: int | None) -> list[int]:
    if np.ndim(n_tracks):
        sizes = [check_integer(size, "a motion's size", 1) for size in np.ravel(n_tracks)]
        if n_clusters not in (None, len(sizes)) or not sizes:
            raise InputError("k and the sizes disagree; give one size a motion")
        return sizes
    n = check_integer(n_tracks, "the number of tracks", 1)
    k = check_n_clusters(3 if n_clusters is None else n_clusters, n, "tracks")
    box = max(1, n // (k + 1))
    return [n - box * (k - 1)] + [box] * (k - 1)


def _bodies(rng: np.random.Generator, sizes: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each body's points (size, 3) about its centre, and that centre (3,)."""
    rays = np.column_stack([rng.uniform(-_HALF_VIEW, _HALF_VIEW, (sizes[0], 2)), np.ones(sizes[0])])
    # A ray ends on a side wall, the floor, the ceiling or the far wall, or on clutter before it.
    walls = rng.uniform([3, 2, 10], [6, 4, 20])
    depths = 1 / np.max(np.abs(rays) / walls, axis=1) * rng.uniform(0.85, 1, sizes[0])
    bodies = [(rays * depths[:, None], np.zeros(3))]
    start = rng.uniform(0, 2 * np.pi)
    for index, size in enumerate(sizes[1:]):
        angle = start + 2 * np.pi * index / (len(sizes) - 1)
        ray = np.append(rng.uniform(0.3, 0.7) * _HALF_VIEW * [np.cos(angle), np.sin(angle)], 1)
        points = rng.uniform(-1, 1, (size, 3))
        points[np.arange(size), rng.integers(3, size=size)] = -1  # Three faces are in view.
        # Larger boxes carry more tracks.
        half_sides = rng.uniform(1, 1.6, 3) * np.sqrt(size / sum(sizes))
        points = Rotation.from_rotvec(rng.normal(scale=0.4, size=3)).apply(points * half_sides)
        bodies.append((points, ray * rng.uniform(6, 8)))
    return bodies


def _path(
    rng: np.random.Generator, n_frames: int, turn: float, travel: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotations (frames, 3, 3) and shifts (frames, 3) of a smooth, bent path."""
    time = np.linspace(0, 1, n_frames)
    shapes = np.column_stack([time, 0.3 * np.sin(np.pi * time), 0.1 * np.sin(2 * np.pi * time)])
    directions = rng.standard_normal((2, 3, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    turns = Rotation.from_rotvec(turn * shapes @ directions[0]).as_matrix()
    return turns, travel * shapes @ directions[1]


def _visibility(rng: np.random.Generator, n: int, n_frames: int, share: float) -> np.ndarray:
    """Give each track one run of frames, with a mean length of `share` of the clip."""
    spread = min(share / 2, 1 - share)
    lengths = np.rint(n_frames * rng.uniform(share - spread, share + spread, n)).astype(int)
    lengths = np.minimum(np.maximum(lengths, _SHORTEST_TRACK), n_frames)
    # Runs that would overhang the clip are pushed inside, so that its ends are not bare.
    starts = np.clip(rng.integers(n_frames, size=n) - lengths // 2, 0, n_frames - lengths)
    offsets = np.arange(n_frames) - starts[:, None]
    return (offsets >= 0) & (offsets < lengths[:, None])
