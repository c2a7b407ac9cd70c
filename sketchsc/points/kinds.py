"""The samplers of points, and the class of sketch that each makes."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from sketchsc._core.feedback import InputError
from sketchsc.points.anchored.plan import plan_anchored
from sketchsc.points.anchored.sketch import AnchoredSketch
from sketchsc.points.anchored.version_1.sketch import AnchoredSketch1
from sketchsc.points.base import PointSketch
from sketchsc.points.uniform.sampler import plan_uniform
from sketchsc.points.uniform.sketch import UniformSketch
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.loading import open_sketch
from sketchsc.sketch.runner import Plan
from sketchsc.sketch.store import Header, is_sketch


class Sampler(NamedTuple):
    plan: Callable[..., Plan]  # Takes the rows, their subsample, the options, a seed and a `Room`.
    kind: type[PointSketch]
    kind_in_version_1: type[PointSketch]


SAMPLERS: dict[str, Sampler] = {
    "anchored": Sampler(plan_anchored, AnchoredSketch, AnchoredSketch1),
    "uniform": Sampler(plan_uniform, UniformSketch, UniformSketch),
}


def point_sketch_kind(header: Header, version: int) -> type[Sketch]:
    """Return the class for a stored sketch of points."""
    if header["sampler"] == "motion":
        raise InputError("this is a sketch of tracks; cluster it with `cluster_sketch`")
    sampler = SAMPLERS[header["sampler"]]
    return sampler.kind_in_version_1 if version == 1 else sampler.kind


def open_point_sketch(path: Path) -> Sketch:
    """Open and verify a sketch of points."""
    return open_sketch(path, point_sketch_kind)


def as_point_sketch(source: Any) -> Sketch | None:
    """Return the sketch of points that `source` is or names, or None if it is no sketch."""
    if isinstance(source, Sketch):
        point_sketch_kind(source.header, source.format_version)
        return source
    is_stored = isinstance(source, str | PathLike) and is_sketch(Path(source))
    return open_point_sketch(Path(source)) if is_stored else None
