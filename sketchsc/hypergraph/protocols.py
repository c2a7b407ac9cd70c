"""What the two stages need from a hypergraph, whether it is held in memory or in a sketch."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol

import numpy as np

Absent = Literal["zero", "unobserved"]


class EdgeBlock(NamedTuple):
    """M edges: edge e holds ``nodes[offsets[e]:offsets[e + 1]]``, each node once."""

    offsets: np.ndarray  # (M + 1,) int64
    nodes: np.ndarray  # (incidences,) int32
    weights: np.ndarray  # (M,) float64


class EdgeSource(Protocol):
    """A weighted hypergraph whose edges can be read, block by block, many times."""

    @property
    def n_nodes(self) -> int: ...

    @property
    def absent(self) -> Absent:
        """What an edge that is not listed means."""

    def edge_blocks(self, zeros: bool = True) -> Iterator[EdgeBlock]:
        """Yield all edges. With ``zeros=False``, those of weight 0 may be left out."""
