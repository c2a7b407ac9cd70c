"""The uniform sampler's plan, and its function from a block of tuples to their weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import note
from sketchsc._core.rows import ArrayRows, RowSource
from sketchsc._core.threads import spans
from sketchsc.points.anchored.learning import learn
from sketchsc.points.memory import Room
from sketchsc.points.options import SketchOptions
from sketchsc.points.subsample import Subsample
from sketchsc.points.uniform.budget import draw_scheme
from sketchsc.points.uniform.fit import tuple_fits
from sketchsc.points.uniform.projection import Projection, principal, whitening
from sketchsc.points.uniform.shards import GroupsInMemory, GroupsOnDisk
from sketchsc.points.uniform.tuples import TupleScheme
from sketchsc.sketch.runner import Field, Plan

_BATCH = 2**15
_DIMS_A_CLUSTER = 8  # When whitening.


class Weigher(NamedTuple):
    """The weight min(1, exp(−(fit − offset) / scale)), with fits in units of `unit` squared."""

    dim: int
    unit: float  # A power of two that keeps the squares of extreme values finite.
    offset: float
    scale: float

    def __call__(self, points: np.ndarray, tuples: np.ndarray) -> np.ndarray:
        return (255 * self.weights(tuple_fits(points, tuples, self.dim)) + 0.5).astype(np.uint8)

    def weights(self, fits: np.ndarray) -> np.ndarray:
        """Return the weights (M,) of tuples with these fits (M,)."""
        with np.errstate(over="ignore"):
            exponents = (self.offset - fits) / self.scale
        exponents[np.isnan(exponents)] = -np.inf  # A point so far away that its square overflows.
        return np.exp(np.clip(exponents, -10, 0).astype(np.float32))


@dataclass(frozen=True)
class _Block:
    scheme: TupleScheme
    group: Callable[[int], np.ndarray]
    projection: Projection | None
    weigh: Weigher

    def __call__(self, block: int) -> tuple[np.ndarray]:
        points = self.group(block)
        points = _in_units(self.projection(points) if self.projection else points, self.weigh.unit)
        weights = np.empty(self.scheme.bounds[block + 1] - self.scheme.bounds[block], np.uint8)
        for start, stop in spans(len(weights), _BATCH):
            tuples = self.scheme.draw(block, np.arange(start, stop), len(points))
            weights[start:stop] = self.weigh(points, tuples)
        return (weights,)


class UniformSettings(NamedTuple):
    k: int
    dim: int
    tuple_size: int
    rate: float | None
    scale: float | None
    projection: Projection | None
    seed: int


def plan_uniform(
    rows: RowSource, subsample: Subsample, options: SketchOptions, seed: int, room: Room
) -> Plan:
    """Lay out the sketch. A k or m that was left open is estimated as the default method would."""
    k, dim, points = options.n_clusters, options.subspace_dim, subsample.points
    projection = _projection(points, options, seed)
    if k == "auto" or dim == "auto":
        plain = replace(options, whiten=False, project=None)
        learnt = learn(points if projection is None else projection(points), plain, seed)
        k, dim = learnt.estimate.k if k == "auto" else k, learnt.dim
        note(f"the uniform sampler takes k = {k} and the subspace dimension m = {dim}")
    size = options.tuple_size or dim + 2
    settings = UniformSettings(k, dim, size, options.rate, options.scale, projection, seed)
    plan = _plan_tuples(rows, points, settings, *room)
    choices = {
        "n_clusters": k,
        "subspace_dim": dim,
        "whiten": projection is not None and projection.center is None,
        "project": None if projection is None else projection.axes.shape[1],
    }
    return plan._replace(header=choices | plan.header)


def _plan_tuples(
    rows: RowSource,
    subsample: np.ndarray,
    settings: UniformSettings,
    memory: int,
    folder: Path | None,
) -> Plan:
    """Data over a quarter of `memory` is shuffled to a copy in `folder`."""
    size, projection = settings.tuple_size, settings.projection
    scheme, rate = draw_scheme(rows.shape, settings.k, size, settings.rate, settings.seed)
    weigh = _weigher(subsample if projection is None else projection(subsample), settings)
    data_bytes = rows.shape[0] * rows.shape[1] * rows.dtype.itemsize
    require_memory(3 * data_bytes / scheme.groups, "one group of rows", "use the anchored sampler")
    group: Callable[[int], np.ndarray]
    if scheme.groups == 1 or isinstance(rows, ArrayRows) or data_bytes <= memory // 4:
        group = GroupsInMemory(rows, scheme)
    else:
        group = GroupsOnDisk(rows, scheme, folder, memory // 3)
    header = {
        "tuple_size": size,
        "rate": rate,
        "unit": weigh.unit,
        "offset": weigh.offset,
        "scale": weigh.scale,
        "n_tuples": scheme.count,
        "groups": scheme.groups,
        "rounds": scheme.rounds,
        "distinct": scheme.distinct,
        "key": scheme.key,
    }
    block = _Block(scheme, group, projection, weigh)
    return Plan(header, {}, (Field("weights", "u1", ()),), scheme.bounds, block)


def _projection(rows: np.ndarray, options: SketchOptions, seed: int) -> Projection | None:
    if options.whiten is not True:
        return None if options.project is None else principal(rows, options.project, seed)
    k = 10 if options.n_clusters == "auto" else options.n_clusters
    dim = 0 if options.subspace_dim == "auto" else options.subspace_dim
    dimensions = max(min(_DIMS_A_CLUSTER * k, len(rows) // 4), 2 * dim, 2)
    return whitening(rows, options.project or dimensions, seed)


def _weigher(subsample: np.ndarray, settings: UniformSettings) -> Weigher:
    """Give full weight to the best k^(1−d) of tuples, the share that is homogeneous.

    The spread of those fits sets how fast weights then fall: at once without noise, and slowly
    with it, when a middling fit still says something.
    """
    k, dim, size, _, scale, _, seed = settings
    if scale is not None or len(subsample) < size:
        return Weigher(dim, 1.0, 0.0, scale or 1.0)
    reach = float(np.median(np.abs(subsample[:512] - subsample[:1].astype(np.float64)).max(axis=1)))
    unit = 2.0 ** int(np.log2(reach)) if reach and not 1e-9 < reach < 1e9 else 1.0
    share = min(float(k) ** (1 - size), 0.25)
    count = int(min(max(400 / max(share, 1e-9), 2**13), 2**19))
    scheme = TupleScheme(len(subsample), size, count, 1, 1, False, seed % 2**53)
    tuples = scheme.draw(0, np.arange(count), len(subsample))
    fits = np.nan_to_num(tuple_fits(_in_units(subsample, unit), tuples, dim), nan=np.inf)
    share = max(share, 50 / count)
    low, offset, typical = np.quantile(fits, [share / 4, share, 0.5], method="lower")
    floor = max(1e-6 * typical, 1e-11 * (reach / unit) ** 2) or 1.0
    return Weigher(dim, unit, float(offset), float(max(2 * (offset - low), floor)))


def _in_units(points: np.ndarray, unit: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return points if unit == 1 else points / np.float64(unit)
