"""The frames of a video file or of a folder of images, read one at a time."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc._core.feedback import InputError, warn
from sketchsc.io.folders import frames_in
from sketchsc.io.limits import check_file

MAX_PIXELS = 2**26  # Twice an 8K frame.
_NEARLY_ALL = 0.9  # A container's count of frames is only an estimate.


def opencv() -> Any:
    """Import OpenCV, or say how to install it."""
    # The decoders would print their own complaints beside our one line.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    try:
        import cv2
    except ImportError as error:
        raise InputError("video needs OpenCV; run `pip install 'sketchsc[video]'`") from error
    return cv2


class Frames:
    """Yields each frame as (height, width, 3) bytes, in OpenCV's order: blue, green, red.

    Attributes
    ----------
    count : int or None
        How many frames there should be. A file's header may be wrong about it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._images = frames_in(path) if path.is_dir() else None
        if self._images == []:
            raise InputError(f"{path} holds no images; give a video, or the folder of its frames")
        if self._images is None:
            capture = self._open()
            self.count = max(int(capture.get(opencv().CAP_PROP_FRAME_COUNT)), 0) or None
            capture.release()
        else:
            self.count = len(self._images)

    def __iter__(self) -> Iterator[np.ndarray]:
        frames = self._decode() if self._images is None else map(_read_image, self._images)
        for number, frame in enumerate(frames):
            if number == 0:
                height, width, _ = frame.shape
                self._check_size(width, height)
            elif frame.shape[:2] != (height, width):
                name = self._images[number] if self._images else f"frame {number} of {self.path}"
                raise InputError(
                    f"{name} is {frame.shape[1]} × {frame.shape[0]} pixels, and the first frame "
                    f"{width} × {height}; give frames of one size"
                )
            yield frame

    def _open(self) -> Any:
        check_file(self.path)
        cv2 = opencv()
        # FFmpeg would take a relative name with a colon for a protocol.
        capture = cv2.VideoCapture(str(self.path.resolve()), cv2.CAP_FFMPEG)
        if not capture.isOpened():
            raise self._unreadable()
        sides = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        self._check_size(*(int(capture.get(side)) for side in sides))
        return capture

    def _decode(self) -> Iterator[np.ndarray]:
        capture = self._open()
        try:
            for number in count():
                decoded, frame = capture.read()
                if decoded:
                    yield frame
                    continue
                if number == 0:
                    raise self._unreadable()
                if self.count and number < _NEARLY_ALL * self.count - 1:
                    warn(f"{self.path} ends after {number:,} of its {self.count:,} frames")
                return
        finally:
            capture.release()

    def _unreadable(self) -> InputError:
        return InputError(
            f"{self.path} is not a readable video; copy it again, convert it to MP4, "
            "or give a folder of its frames"
        )

    def _check_size(self, width: int, height: int) -> None:
        if width * height > MAX_PIXELS:
            raise InputError(
                f"the frames of {self.path} are {width:,} × {height:,}, over the limit of "
                f"{MAX_PIXELS:,} pixels; scale them down"
            )


def _read_image(path: Path) -> np.ndarray:
    check_file(path)
    cv2 = opencv()
    try:
        frame = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)
    except cv2.error:
        frame = None
    if frame is None:
        raise InputError(f"{path} is not a readable image; copy it again, or remove it")
    return frame
