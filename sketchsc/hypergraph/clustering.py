"""HSC and HSCLR on any hypergraph or sketch."""

from functools import cache
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from sketchsc.checks import Seed, as_seed, check_choice, check_n_clusters, is_auto, refuse_path
from sketchsc.feedback import InputError, note, warn
from sketchsc.hypergraph.graph import Edges, Hypergraph
from sketchsc.hypergraph.literal import literal_hsc, literal_hsclr
from sketchsc.hypergraph.practical import Practical
from sketchsc.hypergraph.protocols import Anchored, EdgeSource
from sketchsc.hypergraph.spectral import in_order_of_appearance
from sketchsc.hypergraph.survey import count_repeats
from sketchsc.threads import serial_blas


def hsc(
    graph: EdgeSource | Edges,
    n_clusters: int | Literal["auto"] = "auto",
    *,
    variant: str = "practical",
    disassortative: bool = False,
    random_state: Seed = None,
) -> np.ndarray:
    """Cluster by hypergraph spectral clustering: `hsclr` without its refinement.

    The arguments are those of `hsclr`; ``variant="paper"`` is Algorithm 1. Returns labels (n,).
    """
    return _cluster(graph, n_clusters, variant, disassortative, random_state, refined=False)


def hsclr(
    graph: EdgeSource | Edges,
    n_clusters: int | Literal["auto"] = "auto",
    *,
    variant: str = "practical",
    disassortative: bool = False,
    random_state: Seed = None,
) -> np.ndarray:
    """Cluster by hypergraph spectral clustering with local refinement.

    Parameters
    ----------
    graph : Hypergraph or sketch
        Or edges that `Hypergraph` accepts, such as a sparse (nodes, edges) incidence matrix.
    n_clusters : int or "auto"
        "auto" chooses k by the gaps between eigenvalues, and logs the choice.
    variant : {"practical", "paper"}
        "paper" is Algorithm 2 to the letter. "practical" normalises by degree, uses every edge
        in both stages, and repeats the refinement.
    disassortative : bool
        Edges across clusters are the heavier ones.
    random_state : int, Generator or None

    Returns
    -------
    labels : int array of shape (n,)
        From 0, in order of first appearance.
    """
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
    n, anchored = source.n_nodes, isinstance(source, Anchored) and not disassortative
    practical = cache(lambda: Practical(source, disassortative))  # Its survey costs a pass.
    if isinstance(source, Hypergraph):
        _note_oddities(source)
    with serial_blas():
        if is_auto(n_clusters):
            judge = cast(Anchored, source) if anchored else practical()
            n_clusters = judge.estimate_n_clusters(seed)
            reason = "the widest eigengap" if n_clusters > 1 else "no split stands above the noise"
            note(f"chose k = {n_clusters}: {reason}")
        k = check_n_clusters(n_clusters, n, "nodes")
        if variant == "paper":
            if anchored:
                warn("the paper's variant is made for uniform tuples, and is poor on this sketch")
            literal = literal_hsclr if refined else literal_hsc
            labels = literal(source, k, seed, disassortative)
        elif anchored:
            sketch = cast(Anchored, source)
            labels = sketch.refined_labels(k, seed) if refined else sketch.spectral_labels(k, seed)
        else:
            labels = practical().labels(k, seed, refined)
    labels = in_order_of_appearance(labels)
    if (found := labels.max() + 1) < k:
        warn(f"only {found} of the {k} clusters asked for could be told apart")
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
