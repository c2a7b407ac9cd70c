"""Render a short street scene, which the manual segments and may redistribute.

python scripts/render_clip.py street.mp4
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw

WIDTH, HEIGHT, FRAMES = 560, 315, 22
FINE = 3  # Everything is drawn this much larger, so that edges fall between pixels.


class Sheet:
    """A transparent drawing, in the pixels of the clip."""

    def __init__(self, width: int, height: int) -> None:
        self.image = Image.new("RGBA", (FINE * width, FINE * height))
        self.pen = ImageDraw.Draw(self.image)

    def box(self, x: float, y: float, width: float, height: float, color: object) -> None:
        self.pen.rectangle(list(FINE * np.array([x, y, x + width, y + height])), color)

    def disc(self, x: float, y: float, radius: float, color: object) -> None:
        corners = np.array([x - radius, y - radius, x + radius, y + radius])
        self.pen.ellipse(list(FINE * corners), color)


def grey(level: float) -> tuple[int, int, int]:
    return int(level), int(level), int(min(level + 8, 255))


def street(rng: np.random.Generator) -> Sheet:
    sheet, x = Sheet(720, 380), 0
    sheet.box(0, 0, 720, 380, (226, 236, 244))
    while x < 720:
        width, top = rng.integers(55, 95), rng.integers(60, 150)
        sheet.box(x, top, width, 250 - top, grey(rng.integers(165, 215)))
        for left in range(x + 7, x + width - 12, 19):
            for y in range(top + 9, 228, 25):
                sheet.box(left, y, 9, rng.integers(9, 15), grey(rng.choice([105, 135, 245])))
        x += width + 3
    sheet.box(0, 250, 720, 130, grey(190))
    for x, y in rng.uniform([0, 255], [720, 380], (150, 2)):
        sheet.box(x, y, rng.uniform(3, 9), 3, grey(rng.choice([150, 235])))
    return sheet


def vehicle(rng: np.random.Generator, length: int, height: int, level: int) -> Sheet:
    sheet = Sheet(length + 2, height + 14)
    sheet.box(1, 1, length, height, grey(level))
    for x in range(8, length - 16, 22):
        sheet.box(x, 7, 14, height / 3, grey(230))
    for x, y in rng.uniform([4, height / 2 + 4], [length - 8, height - 8], (length // 5, 2)):
        sheet.box(x, y, 4, 4, grey(rng.choice([20, 210])))
    for x in (0.2 * length, 0.8 * length):
        sheet.disc(x, height, 12, grey(30))
        sheet.disc(x, height, 4, grey(220))
    return sheet


def balloon(rng: np.random.Generator) -> Sheet:
    sheet = Sheet(90, 112)
    sheet.disc(45, 45, 43, grey(120))
    for angle, radius in rng.uniform([0, 0], [2 * np.pi, 36**2], (45, 2)):
        x, y = 43 + np.sqrt(radius) * np.array([np.cos(angle), np.sin(angle)])
        sheet.box(x, y, 5, 5, grey(rng.choice([40, 240])))
    sheet.box(44, 88, 2, 10, grey(40))
    sheet.box(36, 98, 18, 12, grey(60))
    return sheet


def pose(x: float, y: float, degrees: float = 0, scale: float = 1) -> np.ndarray:
    turn = cv2.getRotationMatrix2D((0, 0), degrees, scale)[:, :2]
    return np.block([[turn, FINE * np.array([[x], [y]])], [0, 0, 1]])


def frames() -> Iterator[np.ndarray]:
    """Yield the clip, as a panning camera sees it, in OpenCV's order of colours."""
    rng = np.random.default_rng(0)
    sheets = [street(rng), balloon(rng), vehicle(rng, 170, 62, 95), vehicle(rng, 125, 44, 70)]
    for t in np.linspace(0, 1, FRAMES):
        camera = pose(-30 - 45 * t, -28 + 3 * np.sin(5 * t), 0.8 * t, 1 + 0.03 * t)
        poses = [
            pose(0, 0),
            pose(400 + 45 * t, 75 - 35 * t, 9 * np.sin(3 * t)),
            pose(410 - 55 * t, 205 + 4 * t, 0, 1 + 0.05 * t),
            pose(80 + 130 * t, 265 - 8 * t**2, 0, 1 - 0.06 * t),
        ]
        view = Image.new("RGBA", (FINE * WIDTH, FINE * HEIGHT))
        for sheet, placed in zip(sheets, poses, strict=True):
            inverse = np.linalg.inv(camera @ placed)[:2].ravel().tolist()
            view.alpha_composite(sheet.image.transform(view.size, Image.Transform.AFFINE, inverse))
        yield cv2.cvtColor(np.asarray(view.convert("RGB").reduce(FINE)), cv2.COLOR_RGB2BGR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="an .mp4 file")
    codec = cv2.VideoWriter.fourcc(*"mp4v")
    writer = cv2.VideoWriter(str(parser.parse_args().output), codec, 12, (WIDTH, HEIGHT))
    if not writer.isOpened():
        parser.error("the output cannot be written")
    for frame in frames():
        writer.write(frame)
    writer.release()


if __name__ == "__main__":
    main()
