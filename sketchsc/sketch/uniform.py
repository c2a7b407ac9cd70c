"""The paper's sketch: tuples drawn uniformly, of which only the weights are kept."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc.checks import require_memory
from sketchsc.hypergraph import hsclr, node_confidence
from sketchsc.hypergraph.practical import Practical
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.io.rows import ArrayRows, RowSource
from sketchsc.sampling import stratified
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.budget import draw_scheme
from sketchsc.sketch.choices import Choices
from sketchsc.sketch.fit import tuple_fits
from sketchsc.sketch.projection import Projection
from sketchsc.sketch.request import Request
from sketchsc.sketch.runner import Field, Plan
from sketchsc.sketch.shards import GroupsInMemory, GroupsOnDisk
from sketchsc.sketch.tuples import SHARDS_A_GROUP, TupleScheme
from sketchsc.threads import serial_blas, spans, thread_map

_BATCH = 2**15
_CACHE_BYTES = 2**28


class _Weigher(NamedTuple):
    """The weight min(1, exp(−(fit − offset) / scale)), with fits in units of `unit` squared."""

    dim: int
    unit: float  # A power of two that keeps the squares of extreme values finite.
    offset: float
    scale: float

    def __call__(self, points: np.ndarray, tuples: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            exponents = (self.offset - tuple_fits(points, tuples, self.dim)) / self.scale
        exponents[np.isnan(exponents)] = -np.inf  # A point so far away that its square overflows.
        return (255 * np.exp(np.clip(exponents, -10, 0).astype(np.float32)) + 0.5).astype(np.uint8)


class _Block(NamedTuple):
    scheme: TupleScheme
    group: Callable[[int], np.ndarray]
    projection: Projection | None
    weigh: _Weigher

    def __call__(self, block: int) -> tuple[np.ndarray]:
        points = self.group(block)
        points = _in_units(self.projection(points) if self.projection else points, self.weigh.unit)
        weights = np.empty(self.scheme.bounds[block + 1] - self.scheme.bounds[block], np.uint8)
        for start, stop in spans(len(weights), _BATCH):
            tuples = self.scheme.draw(block, np.arange(start, stop), len(points))
            weights[start:stop] = self.weigh(points, tuples)
        return (weights,)


def plan_uniform(
    rows: RowSource,
    pilot: np.ndarray,
    choices: Choices,
    request: Request,
    seed: int,
    memory: int,
    folder: Path | None,
) -> Plan:
    """Lay out the sketch. Data over a quarter of `memory` is shuffled to a copy in `folder`."""
    size = request.tuple_size or choices.dim + 2
    scheme, rate = draw_scheme(rows.shape, choices.k, size, request.rate, seed)
    pilot = pilot if choices.projection is None else choices.projection(pilot)
    weigh = _weigher(pilot, choices, size, request.scale, seed)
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
    block = _Block(scheme, group, choices.projection, weigh)
    return Plan(header, {}, (Field("weights", "u1", ()),), scheme.bounds, block)


def _weigher(
    pilot: np.ndarray, choices: Choices, size: int, scale: float | None, seed: int
) -> _Weigher:
    """Give full weight to the best k^(1−d) of tuples, the share that is homogeneous.

    The spread of those fits sets how fast weights then fall: at once without noise, and slowly
    with it, when a middling fit still says something.
    """
    if scale is not None or len(pilot) < size:
        return _Weigher(choices.dim, 1.0, 0.0, scale or 1.0)
    reach = float(np.median(np.abs(pilot[:512] - pilot[:1].astype(np.float64)).max(axis=1)))
    unit = 2.0 ** int(np.log2(reach)) if reach and not 1e-9 < reach < 1e9 else 1.0
    share = min(float(choices.k) ** (1 - size), 0.25)
    count = int(min(max(400 / max(share, 1e-9), 2**13), 2**19))
    scheme = TupleScheme(len(pilot), size, count, 1, 1, False, seed % 2**53)
    tuples = scheme.draw(0, np.arange(count), len(pilot))
    fits = np.nan_to_num(tuple_fits(_in_units(pilot, unit), tuples, choices.dim), nan=np.inf)
    share = max(share, 50 / count)
    low, offset, typical = np.quantile(fits, [share / 4, share, 0.5], method="lower")
    floor = max(1e-6 * typical, 1e-11 * (reach / unit) ** 2) or 1.0
    return _Weigher(choices.dim, unit, float(offset), float(max(2 * (offset - low), floor)))


def _in_units(points: np.ndarray, unit: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return points if unit == 1 else points / np.float64(unit)


class UniformSketch(Sketch):
    """A sketch of uniformly drawn tuples."""

    @cached_property
    def _scheme(self) -> TupleScheme:
        names = ("n_points", "tuple_size", "n_tuples", "groups", "rounds", "distinct", "key")
        return TupleScheme(*(self.header[name] for name in names))

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        count, size = self._scheme.count, self._scheme.size
        require_memory(count * (8 * size + 16), f"{count:,} edges", "read them by `edge_blocks`")
        _, nodes, weights = zip(*self.edge_blocks(), strict=True)
        return np.concatenate(nodes).reshape(count, size), np.concatenate(weights)

    def edge_blocks(self, zeros: bool = True) -> Iterator[EdgeBlock]:
        return self._regenerate(zeros) if zeros or self._cached is None else iter(self._cached)

    @cached_property
    def _cached(self) -> list[EdgeBlock] | None:
        """The edges of positive weight, which clustering reads many times, if they are few."""
        weights, size = self.arrays["weights"], self._scheme.size
        runs = spans(weights.shape[0], 2**24)
        count = sum(np.count_nonzero(weights[start:stop]) for start, stop in runs)
        return list(self._regenerate(False)) if count * (4 * size + 16) < _CACHE_BYTES else None

    def _regenerate(self, zeros: bool) -> Iterator[EdgeBlock]:
        scheme = self._scheme

        def edge_block(block: int) -> EdgeBlock:
            weights = self.arrays["weights"][scheme.bounds[block] : scheme.bounds[block + 1]]
            which = np.arange(len(weights)) if zeros else np.flatnonzero(weights)
            rows = scheme.rows_of_block(block).astype(np.int32)
            nodes = rows[scheme.draw(block, which, len(rows))].ravel()
            return EdgeBlock(np.arange(len(which) + 1) * scheme.size, nodes, weights[which] / 255)

        return thread_map(edge_block, range(len(scheme.bounds) - 1))

    def check(self) -> None:
        scheme = self._scheme
        if self.arrays["weights"].shape != (scheme.count,):
            raise ValueError("the weights are not one a tuple")
        if scheme.distinct and (
            scheme.groups > 1 or scheme.count > math.comb(scheme.n, scheme.size)
        ):
            raise ValueError("there cannot be so many distinct tuples")
        if (
            not 2
            <= scheme.size
            <= scheme.n // scheme.n_shards * min(scheme.n_shards, SHARDS_A_GROUP)
        ):
            raise ValueError("the tuples do not fit in their groups")

    def estimate_n_clusters(self, seed: int) -> int:
        with serial_blas():
            return Practical(self, disassortative=False).estimate_n_clusters(seed)

    def cluster(self, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        labels = hsclr(self, k, random_state=seed)
        return labels, node_confidence(self, labels)

    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        rows = stratified(self.n_nodes, max_points, np.random.default_rng(seed))
        with serial_blas():
            return rows, Practical(self, disassortative=False).embedding(max(k, 2), seed)[rows]
