"""A video frame, to draw tracks over."""

from pathlib import Path

import numpy as np
from PIL import Image

from sketchsc.io.limits import check_file, parsing


def read_image(path: Path) -> np.ndarray:
    """Read an image as (height, width, 3) bytes. Pillow refuses a decompression bomb."""
    check_file(path)
    with parsing(path, "image"), Image.open(path) as image:
        return np.asarray(image.convert("RGB"))
