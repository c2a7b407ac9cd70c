"""What one pass over the edges tells: degrees, components and oddities."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc._core.jit import kernel
from sketchsc.hypergraph.intrinsics import LOOKAHEAD, prefetch
from sketchsc.hypergraph.passes import pieces
from sketchsc.hypergraph.protocols import EdgeBlock


class Survey(NamedTuple):
    """Sums over the edges that have two nodes or more and a positive weight."""

    degrees: np.ndarray  # (n,) sum of w
    shares: np.ndarray  # (n,) sum of w / (size − 1)
    row_sums: np.ndarray  # (n,) sum of w (size − 1)
    components: np.ndarray  # (n,) the lowest node that each node is connected to
    total_weight: float
    typical_weight: float  # The weight-weighted mean weight: what counts as one observation.


def survey(blocks: Iterable[EdgeBlock], n_nodes: int) -> Survey:
    """Read the edges once."""
    sums = np.zeros((n_nodes, 4))  # The spare column keeps each row in one cache line.
    parents = np.arange(n_nodes, dtype=np.int32)
    total = typical = 0.0
    for piece in pieces(blocks, 3):
        if len(piece.nodes) and not 0 <= piece.nodes.min() <= piece.nodes.max() < n_nodes:
            raise InputError(f"an edge holds a node outside 0 … {n_nodes - 1}; check the source")
        _add_edges(*piece, sums)
        _connect(*piece, parents)
        weights = piece.weights * (np.diff(piece.offsets) > 1)
        with np.errstate(over="ignore", invalid="ignore"):
            if added := weights.sum():  # A running mean squares no weight, which might overflow.
                total += added
                typical += weights @ (weights / total) - typical * (added / total)
    if not np.isfinite(sums.max(initial=0) * float(n_nodes)):
        raise InputError("the weights are too large to add up; divide them by a constant")
    while not np.array_equal(parents, grandparents := parents[parents]):
        parents = grandparents
    degrees, shares, row_sums = sums.T[:3].copy()
    return Survey(degrees, shares, row_sums, parents, total, typical or 1.0)


@kernel
def _add_edges(
    offsets: np.ndarray, nodes: np.ndarray, weights: np.ndarray, sums: np.ndarray
) -> None:
    for edge in range(len(weights)):
        size, weight = offsets[edge + 1] - offsets[edge], weights[edge]
        if size < 2 or weight == 0:
            continue
        share = weight / (size - 1)
        for place in range(offsets[edge], offsets[edge + 1]):
            prefetch(sums, nodes[min(place + LOOKAHEAD, len(nodes) - 1)], 0)
            node = np.uint32(nodes[place])
            sums[node, 0] += weight
            sums[node, 1] += share
            sums[node, 2] += weight * (size - 1)


@kernel
def _connect(
    offsets: np.ndarray, nodes: np.ndarray, weights: np.ndarray, parents: np.ndarray
) -> None:
    """Join the nodes of each edge in a union-find forest, whose roots are the lowest nodes."""
    for edge in range(len(weights)):
        if weights[edge] == 0:
            continue
        root = -1
        for place in range(offsets[edge], offsets[edge + 1]):
            prefetch(parents, nodes[min(place + LOOKAHEAD, len(nodes) - 1)], 0)
            node = nodes[place]
            while parents[node] != node:
                parents[node] = parents[parents[node]]
                node = parents[node]
            if root < 0:
                root = node
            elif node != root:
                parents[max(node, root)] = min(node, root)
                root = min(node, root)


def count_repeats(block: EdgeBlock) -> int:
    """Count the edges that hold the same nodes as an earlier one, by a 64-bit hash."""
    hashes = np.concatenate([np.zeros(0, np.uint64), *(_hashes(*p) for p in pieces([block], 1))])
    hashes.sort()
    return int(np.count_nonzero((hashes[1:] == hashes[:-1]) & (hashes[1:] != 0)))


@kernel
def _hashes(offsets: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum a hash of each node (SplitMix64's finaliser), so that their order does not matter."""
    hashes = np.zeros(len(weights), np.uint64)
    for edge in range(len(weights)):
        for place in range(offsets[edge], offsets[edge + 1]):
            bits = np.uint64(nodes[place] + 1) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            hashes[edge] += bits ^ (bits >> np.uint64(31))
    return hashes
