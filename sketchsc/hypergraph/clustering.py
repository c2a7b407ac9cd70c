"""HSC and HSCLR on any hypergraph."""

from functools import cache
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from sketchsc._core.checks import (
    Seed,
    as_seed,
    check_choice,
    check_n_clusters,
    is_auto,
    refuse_path,
)
from sketchsc._core.feedback import InputError, note
from sketchsc._core.labels import in_order_of_appearance, warn_of_missing_clusters
from sketchsc._core.threads import serial_blas
from sketchsc.hypergraph.graph import Edges, Hypergraph
from sketchsc.hypergraph.literal import literal_hsc, literal_hsclr
from sketchsc.hypergraph.practical import Practical
from sketchsc.hypergraph.protocols import EdgeSource
from sketchsc.hypergraph.survey import count_repeats


def hsc(
    graph: EdgeSource | Edges,
    n_clusters: int | Literal["auto"] = "auto",
    *,
    variant: str = "practical",
    disassortative: bool = False,
    random_state: Seed = None,
) -> np.ndarray:
    """Do the work of `sketchsc.hsc` from the edges alone. Returns labels (n,)."""
    return _cluster(graph, n_clusters, variant, disassortative, random_state, refined=False)


def hsclr(
    graph: EdgeSource | Edges,
    n_clusters: int | Literal["auto"] = "auto",
    *,
    variant: str = "practical",
    disassortative: bool = False,
    random_state: Seed = None,
) -> np.ndarray:
    """Do the work of `sketchsc.hsclr` from the edges alone. Returns labels (n,)."""
    return _cluster(graph, n_clusters, variant, disassortative, random_state, refined=True)


def node_confidence(
    graph: EdgeSource | Edges, labels: ArrayLike, *, disassortative: bool = False
) -> np.ndarray:
    """Say how firmly the edges hold each node in its cluster.

    Parameters
    ----------
    graph : Hypergraph or sketch
    labels : int array of shape (n,)
        From 0, or -1 for none.

    Returns
    -------
    array of shape (n,), in [0, 1]
        Under the refinement's model, the chance of the node's cluster less that of the best
        other. It is 0 for a node labelled -1, isolated, or in a small separate component.
    """
    source, labels = _as_source(graph), np.asarray(labels)
    n = source.n_nodes
    if labels.shape != (n,) or labels.dtype.kind not in "iu" or labels.min() < -1:
        raise InputError(f"labels must be {n} whole numbers from 0, one a node, or -1 for none")
    labels = in_order_of_appearance(np.unique(np.r_[-1, labels], return_inverse=True)[1][1:] - 1)
    check_n_clusters(max(int(labels.max()) + 1, 1), n, "nodes")
    with serial_blas():
        return Practical(source, disassortative).confidence(labels)


def _cluster(
    graph: EdgeSource | Edges,
    n_clusters: int | str,
    variant: str,
    disassortative: bool,
    random_state: Seed,
    refined: bool,
) -> np.ndarray:
    check_choice(variant, "variant", ("practical", "paper"))
    source, seed = _as_source(graph), as_seed(random_state)
    practical = cache(lambda: Practical(source, disassortative))  # Its survey costs a pass.
    if isinstance(source, Hypergraph):
        _note_oddities(source)
    with serial_blas():
        if is_auto(n_clusters):
            n_clusters = practical().estimate_n_clusters(seed)
        k = check_n_clusters(n_clusters, source.n_nodes, "nodes")
        if variant == "paper":
            labels = (literal_hsclr if refined else literal_hsc)(source, k, seed, disassortative)
        else:
            labels = practical().labels(k, seed, refined)
    labels = in_order_of_appearance(labels)
    warn_of_missing_clusters(labels.max() + 1, k)
    return labels


def _as_source(graph: EdgeSource | Edges) -> EdgeSource:
    refuse_path(graph)
    source = cast(EdgeSource, graph) if hasattr(graph, "edge_blocks") else Hypergraph(graph)
    if source.n_nodes == 0:
        raise InputError("the hypergraph has no nodes; there is nothing to cluster")
    return source


def _note_oddities(graph: Hypergraph) -> None:
    sizes = np.diff(graph.offsets)
    if count := np.count_nonzero(sizes < 2):
        note(f"edges of fewer than two nodes: {count:,}; they are ignored")
    if repeats := count_repeats(next(graph.edge_blocks())):
        effect = "their weights add up" if graph.absent == "zero" else "each is an observation"
        note(f"edges that repeat an earlier one: {repeats:,}; {effect}")
    speaks = (sizes > 1) & ((graph.weights > 0) | (graph.absent == "unobserved"))
    isolated = np.ones(graph.n_nodes, bool)
    isolated[graph.nodes if speaks.all() else graph.nodes[np.repeat(speaks, sizes)]] = False
    if count := np.count_nonzero(isolated):
        note(f"isolated nodes: {count:,}; their labels are arbitrary")
