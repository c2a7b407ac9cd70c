"""What the two stages need from a hypergraph, whether it is held in memory or in a sketch."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol, runtime_checkable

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


@runtime_checkable
class Anchored(Protocol):
    """A hypergraph whose edges are a core plus one node, which makes both stages cheaper."""

    def estimate_n_clusters(self, seed: int) -> int:
        """Return the k that the edges suggest."""

    def spectral_labels(self, k: int, seed: int) -> np.ndarray:
        """Run the practical spectral stage. Returns labels (n,), -1 for a node not judged."""

    def refined_labels(self, k: int, seed: int) -> np.ndarray:
        """Run the spectral stage and then the refinement. Returns labels (n,)."""
