"""What the three formats have in common."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sketchsc.hypergraph.passes import pieces
from sketchsc.hypergraph.protocols import Absent, EdgeBlock, EdgeSource


class Listing(NamedTuple):
    """A hypergraph as its file lists it."""

    edges: EdgeBlock  # Nodes are places in `ids`, and may repeat within an edge.
    ids: np.ndarray  # (n,)
    absent: Absent
    truth: np.ndarray | None = None


def edges_from_one(graph: EdgeSource) -> Iterator[tuple[list[int], float]]:
    """Yield the nodes, counted from 1, and the weight of each edge that says something."""
    zeros = graph.absent == "unobserved"
    for block in pieces(graph.edge_blocks(zeros), 8):
        nodes, offsets = (block.nodes + 1).tolist(), block.offsets.tolist()
        for edge, weight in enumerate(block.weights.tolist()):
            if offsets[edge] < offsets[edge + 1] and (zeros or weight > 0):
                yield nodes[offsets[edge] : offsets[edge + 1]], weight


def listed_weights(graph: EdgeSource) -> Iterator[np.ndarray]:
    """Yield, piece by piece, the weights of the edges that `edges_from_one` yields."""
    zeros = graph.absent == "unobserved"
    for offsets, _, weights in pieces(graph.edge_blocks(zeros), 1):
        yield weights[(np.diff(offsets) > 0) & (zeros | (weights > 0))]
