"""From a video to tracks, by OpenCV's pyramidal Lucas–Kanade tracker."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.checks import check_integer, require_memory
from sketchsc._core.feedback import InputError, note, progress
from sketchsc._core.threads import thread_count
from sketchsc.motion.frames import Frames, opencv
from sketchsc.motion.tracks import seen_at_once

TRACKS_A_FRAME = 1000
_WORKING_PIXELS = 960 * 540  # Larger frames are scaled down, so that the sizes below suit all.
_WINDOW = 15
_PYRAMID_LEVELS = 4
_ROUND_TRIP = 0.5  # A point tracked forwards and back must end this near its start, in pixels.
_FAINTEST_CORNER = 1e-3  # Of the frame's strongest.
_SHORTEST_TRACK = 5
_STILL = 1.0  # A track that stays within this many pixels has not moved.
_FEWEST_MOVING = 4


class _Sightings(NamedTuple):
    """The tracks that one frame shows."""

    numbers: np.ndarray  # (m,)
    points: np.ndarray  # (m, 2)


def track_video(
    path: str | PathLike[str],
    *,
    tracks_per_frame: int = TRACKS_A_FRAME,
    max_frames: int | None = None,
) -> np.ndarray:
    """Follow corners through a video. It needs OpenCV: ``pip install 'sketchsc[video]'``.

    Frames are read one at a time. A track ends when following it backwards does not lead to
    where it came from, and new tracks start wherever there is room.

    Parameters
    ----------
    path : path
        A video file, or a folder of images, which are taken in the order of their numbers.
    tracks_per_frame : int
        The most tracks followed at once.
    max_frames : int, optional
        Stop after this many frames.

    Returns
    -------
    tracks : float32 array of shape (n, frames, 2)
        x and y in pixels from the top left, with NaN where a track is not seen.
    """
    check_integer(tracks_per_frame, "the number of tracks a frame", 1)
    if max_frames is not None:
        check_integer(max_frames, "the number of frames", 2)
    frames = Frames(Path(path))
    total = min(filter(None, (frames.count, max_frames)), default=None)
    images = progress(islice(frames, max_frames), "Tracking", total)
    with _opencv_threads():
        tracks = _gathered(list(_follow(images, tracks_per_frame)), frames.path)
    n, n_frames, _ = tracks.shape
    note(f"tracked {path}: {n:,} tracks × {n_frames:,} frames, {seen_at_once(tracks):,} a frame")
    return tracks


@contextmanager
def _opencv_threads() -> Iterator[None]:
    """Hold OpenCV's own pool to the threads that we may use."""
    cv2 = opencv()
    before = cv2.getNumThreads()
    cv2.setNumThreads(thread_count())
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def _follow(frames: Iterable[np.ndarray], most: int) -> Iterator[_Sightings]:
    """Yield each frame's sightings, in the pixels of the frames as given."""
    numbers, points = np.empty(0, int), np.empty((0, 2), np.float32)
    previous, started = None, 0
    for count, frame in enumerate(frames, 1):
        image = _working_image(frame)
        if previous is not None and len(points):
            points, followed = _step(previous, image, points)
            numbers, points = numbers[followed], points[followed]
        corners = _new_corners(image, points, most)
        numbers = np.append(numbers, started + np.arange(len(corners)))
        points, started = np.vstack([points, corners]), started + len(corners)
        require_memory(
            12 * started * count,
            f"the tracks of {count:,} frames",
            "take fewer frames, or fewer tracks a frame",
        )
        scale = np.divide(frame.shape[1::-1], image.shape[::-1])
        yield _Sightings(numbers, (points + 0.5) * scale - 0.5)
        previous = image


def _working_image(frame: np.ndarray) -> np.ndarray:
    cv2 = opencv()
    image = cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
    if image.size <= _WORKING_PIXELS:
        return image
    size = np.ceil(np.multiply(image.shape[::-1], np.sqrt(_WORKING_PIXELS / image.size)))
    return cv2.resize(image, size.astype(int).tolist(), interpolation=cv2.INTER_AREA)


def _step(
    before: np.ndarray, after: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return where the points (m, 2) go, and which (m,) stay in view and can be followed back."""
    flow = opencv().calcOpticalFlowPyrLK
    settings = {"winSize": (_WINDOW, _WINDOW), "maxLevel": _PYRAMID_LEVELS}
    moved, found, _ = flow(before, after, points, None, **settings)
    returned, found_back, _ = flow(after, before, moved, None, **settings)
    inside = ((moved >= 0) & (moved <= np.subtract(after.shape[::-1], 1))).all(axis=1)
    consistent = np.linalg.norm(returned - points, axis=1) < _ROUND_TRIP
    return moved, (found & found_back).ravel().astype(bool) & inside & consistent


def _new_corners(image: np.ndarray, points: np.ndarray, most: int) -> np.ndarray:
    """Find corners (c, 2) away from the `points` and from each other, up to `most` in all."""
    cv2, corners = opencv(), None
    if len(points) < most:
        # Half the spacing of an even grid, so that a few rich textures cannot take every track.
        spacing = max(np.sqrt(image.size / most) / 2, 2)
        free = np.full(image.shape, 255, np.uint8)
        for center in np.rint(points).astype(int).tolist():
            cv2.circle(free, center, round(spacing), 0, cv2.FILLED)
        corners = cv2.goodFeaturesToTrack(
            image, most - len(points), _FAINTEST_CORNER, spacing, mask=free
        )
    return np.empty((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)


def _gathered(sightings: list[_Sightings], path: Path) -> np.ndarray:
    """Return the tracks (n, frames, 2) that lasted, or say why there is nothing to segment."""
    if len(sightings) < 2:
        raise InputError(f"{path} has one frame, and motion needs two; give a longer clip")
    lengths = np.bincount(np.concatenate([numbers for numbers, _ in sightings]))
    lasting = lengths >= min(_SHORTEST_TRACK, len(sightings))
    if not lasting.any():
        raise InputError(
            f"nothing in {path} can be followed from frame to frame; it needs visible texture, "
            "and frames of one scene in their order"
        )
    rows = np.cumsum(lasting) - 1
    tracks = np.full((rows[-1] + 1, len(sightings), 2), np.nan, np.float32)
    for frame, (numbers, points) in enumerate(sightings):
        tracks[rows[numbers[lasting[numbers]]], frame] = points[lasting[numbers]]
    reach = (np.fmax.reduce(tracks, axis=1) - np.fmin.reduce(tracks, axis=1)).max(axis=1)
    if np.count_nonzero(reach > _STILL) < min(_FEWEST_MOVING, len(tracks)):
        raise InputError(f"nothing moves in {path}: it is a still scene; give a clip with motion")
    return tracks
