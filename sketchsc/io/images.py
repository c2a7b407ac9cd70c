"""Images: one to draw tracks over, or a folder of them as points."""

from pathlib import Path

import numpy as np

from sketchsc._core.feedback import InputError, progress
from sketchsc._core.rows import RowSource
from sketchsc.io.limits import check_expansion, check_file, check_shape, parsing
from sketchsc.io.sources import RawRows
from sketchsc.io.spool import Spool

_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "TIFF", "GIF", "WEBP")


def read_image(path: Path) -> np.ndarray:
    """Read an image as (height, width, 3) bytes. Pillow refuses a decompression bomb."""
    from PIL import Image

    check_file(path)
    with parsing(path, "image"), Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


def image_rows(folder: Path, files: list[Path], spool: Spool) -> RowSource:
    """Return one row of grey levels for each image."""
    from PIL import Image

    offset, size = spool.size, None
    for file in progress(files, f"Reading {folder.name}", len(files)):
        with parsing(file, "image"), Image.open(file, formats=_FORMATS) as image:
            is_deep = image.mode[0] in "IF"  # Over 8 bits a pixel.
            if size is None:
                size, dtype = image.size, np.dtype(np.float32 if is_deep else np.uint8)
                check_shape(shape := (len(files), image.width * image.height), folder)
                needed = shape[0] * shape[1] * dtype.itemsize
                check_expansion(sum(each.stat().st_size for each in files), needed, folder)
                spool.reserve(needed, folder)
            if image.size != size or is_deep != (dtype == np.float32):
                raise InputError(
                    f"{file} is {image.width} × {image.height}, and differs in size or depth from "
                    f"{files[0]}, which is {size[0]} × {size[1]}; convert them alike"
                )
            if getattr(image, "is_animated", False) and image.format != "MPO":
                raise InputError(f"{file} holds several frames; save each as a file")
            spool.append(np.asarray(image.convert("F" if is_deep else "L")))
    return RawRows(spool, offset, shape, dtype)
