"""Images: one to draw tracks over, or a folder of them as points."""

import re
from pathlib import Path, PurePath

import numpy as np

from sketchsc._core.feedback import InputError, progress, warn
from sketchsc._core.rows import RowSource
from sketchsc.io.limits import check_file, check_shape, parsing
from sketchsc.io.sources import RawRows
from sketchsc.io.spool import Spool

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".pgm", ".ppm", ".pbm", ".bmp", ".tif", ".tiff", ".gif", ".webp"}
)


def read_image(path: Path) -> np.ndarray:
    """Read an image as (height, width, 3) bytes. Pillow refuses a decompression bomb."""
    from PIL import Image

    check_file(path)
    with parsing(path, "image"), Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


def natural_order(path: PurePath) -> list[list[str | int]]:
    """Return a key that sorts ``2.png`` before ``10.png``."""
    pieces = (re.split(r"([0-9]+)", part) for part in path.parts)
    return [[int(text) if j % 2 else text for j, text in enumerate(part)] for part in pieces]


def list_images(folder: Path) -> list[Path]:
    """List the images in a folder and its subfolders, in natural order."""
    files = (file for file in folder.rglob("*") if file.suffix.lower() in IMAGE_SUFFIXES)
    shown = (f for f in files if not any(p[0] == "." for p in f.relative_to(folder).parts))
    return sorted(shown, key=natural_order)


def image_rows(folder: Path, files: list[Path], spool: Spool) -> RowSource:
    """Return one row of grey levels for each image."""
    from PIL import Image

    numbers = [re.findall(r"[0-9]+", file.stem)[-1:] for file in files if file.parent == folder]
    if len(numbers) == len(files) > 1 and all(numbers):
        steps = np.diff([int(number) for (number,) in numbers])
        if np.all(steps == 1):
            warn(f"each image in {folder} is a point; if they are frames, pass --as tracks")
    offset, size = spool.size, None
    for file in progress(files, f"Reading {folder.name}", len(files)):
        with parsing(file, "image"), Image.open(file) as image:
            if image.size != (size := size or image.size):
                raise InputError(f"{file} and {files[0]} differ in size; resize them alike")
            check_shape(shape := (len(files), image.width * image.height), folder)
            spool.append(np.asarray(image.convert("F")))
    return RawRows(spool, offset, shape, np.dtype(np.float32))
