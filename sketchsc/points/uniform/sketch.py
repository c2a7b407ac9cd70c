"""The paper's sketch: tuples drawn uniformly, of which only the weights are kept."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.labels import Clustering, in_order_of_appearance
from sketchsc._core.sampling import stratified
from sketchsc._core.threads import serial_blas, spans, thread_map
from sketchsc.hypergraph.practical import Practical
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.io.limits import MAX_POINTS
from sketchsc.points.base import PointSketch
from sketchsc.points.uniform.budget import MAX_GROUPS
from sketchsc.points.uniform.tuples import SHARDS_A_GROUP, TupleScheme

_CACHE_BYTES = 2**28
_SCHEME = ("n_points", "tuple_size", "n_tuples", "groups", "rounds", "distinct", "key")


class UniformSketch(PointSketch):
    """A sketch of uniformly drawn tuples."""

    has_uniform_tuples = True

    @cached_property
    def _scheme(self) -> TupleScheme:
        return TupleScheme(*(self.header[name] for name in _SCHEME))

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
        n, size, count, groups, rounds, distinct, _ = (self.header[name] for name in _SCHEME)
        if self.arrays["weights"].shape != (count,):
            raise ValueError("the weights are not one a tuple")
        if not (1 <= groups <= MAX_GROUPS and 1 <= rounds <= count + 8 and n <= MAX_POINTS):
            raise ValueError("the blocks are out of range")
        if not 2 <= size <= (n if groups == 1 else n // groups - SHARDS_A_GROUP):
            raise ValueError("the tuples do not fit in their groups")
        if distinct and (groups > 1 or not count <= math.comb(n, size) < 2**62):
            raise ValueError("the tuples cannot be distinct")

    @cached_property
    def _practical(self) -> Practical:
        return Practical(self, disassortative=False)

    def estimate_n_clusters(self, seed: int) -> int:
        return self._practical.estimate_n_clusters(seed)

    def spectral_labels(self, k: int, seed: int) -> np.ndarray:
        return self._practical.labels(k, seed, refined=False)

    def refined_labels(self, k: int, seed: int) -> np.ndarray:
        return self._practical.labels(k, seed, refined=True)

    def cluster(self, k: int, seed: int, outliers: bool) -> Clustering:
        labels = in_order_of_appearance(self.refined_labels(k, seed))
        return Clustering(labels, self._practical.confidence(labels) * (labels.max() > 0))

    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        rows = stratified(self.n_nodes, max_points, np.random.default_rng(seed))
        with serial_blas():
            return rows, self._practical.embedding(max(k, 2), seed)[rows]
