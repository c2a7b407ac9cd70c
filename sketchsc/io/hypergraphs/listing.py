"""What the three formats have in common."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.hypergraph.passes import pieces
from sketchsc.hypergraph.protocols import Absent, EdgeBlock, EdgeSource

# A file may number this many nodes without listing them, and so many more for each incidence.
_FREE_NODES = 1_000_000
_NODES_PER_INCIDENCE = 100


class Listing(NamedTuple):
    """A hypergraph as its file lists it."""

    edges: EdgeBlock  # Nodes are places in `ids`, and may repeat within an edge.
    ids: np.ndarray  # (n,)
    absent: Absent
    truth: np.ndarray | None = None


def check_claim(n_nodes: float, n_incidences: int, path: Path) -> None:
    """Refuse a node count or id that is out of all proportion to the edges listed."""
    if n_nodes > _FREE_NODES + _NODES_PER_INCIDENCE * n_incidences:
        raise InputError(
            f"{path} numbers its nodes up to {n_nodes:,.15g}, but its edges list only "
            f"{n_incidences:,}; number them consecutively, or use HIF, which takes any ids"
        )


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
