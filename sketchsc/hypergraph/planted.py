"""The algorithms that the paper fits to the planted clique and to the censored model."""

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from sketchsc._core.checks import Seed, as_seed, check_integer, check_n_clusters
from sketchsc._core.feedback import InputError
from sketchsc._core.labels import in_order_of_appearance
from sketchsc._core.spectral import top_eigenvectors
from sketchsc.hypergraph.graph import Hypergraph
from sketchsc.hypergraph.literal import split_edges, trimmed_labels
from sketchsc.hypergraph.passes import Blocks
from sketchsc.hypergraph.similarity import similarity
from sketchsc.hypergraph.survey import survey
from sketchsc.hypergraph.unanimity import observed_sums

_CLIQUE_ROUNDS = 10


def find_clique(graph: Hypergraph, size: int, *, random_state: Seed = None) -> np.ndarray:
    """Find a planted clique of a known size. Returns its nodes (size,), ascending.

    The leading eigenvector of the centred similarity matrix proposes the nodes. They are then
    replaced by those most similar to them, and last by those with most edges wholly among them.
    A set is returned whether or not it is a clique.
    """
    n = graph.n_nodes
    if check_integer(size, "the clique's size", 1) > n:
        raise InputError(f"a clique of {size} is more than the {n} nodes; give a smaller size")
    facts = survey(graph.edge_blocks(), n)
    matrix = similarity(graph.edge_blocks, facts, np.ones(n), per_neighbour=False)
    ones = aslinearoperator(np.ones((n, 1)))
    centred = matrix - facts.row_sums.mean() / facts.typical_weight / n * (ones @ ones.T)
    leading = top_eigenvectors(centred, 1, as_seed(random_state), tolerance=1e-3)[1][:, 0]

    def best(scores: np.ndarray) -> np.ndarray:
        chosen = np.zeros(n)
        chosen[np.argsort(-scores, kind="stable")[:size]] = 1
        return chosen

    def unanimous_weight(chosen: np.ndarray) -> np.ndarray:
        return observed_sums(graph.edge_blocks, chosen[:, None])[0][:, 0]

    # An eigenvector's sign is arbitrary, so both ends are tried.
    chosen = max(best(leading), best(-leading), key=lambda end: end @ (matrix @ end))
    for score in (matrix.matvec, unanimous_weight):
        for _ in range(_CLIQUE_ROUNDS):
            previous, chosen = chosen, best(score(chosen))
            if np.array_equal(chosen, previous):
                break
    return np.flatnonzero(chosen)


def censored_hsclr(
    graph: Hypergraph, *, split: bool = False, random_state: Seed = None
) -> np.ndarray:
    """Recover the two clusters of the censored model, by the paper's likelihood refinement.

    Algorithm 1 runs with unseen edges as 0. Then every node is flipped, at once, unless that
    would contradict more observations.

    Parameters
    ----------
    graph : Hypergraph
        The observations, of weights 0 and 1, with ``absent="unobserved"``.
    split : bool
        Give the two stages separate edges, as Algorithm 2 does for the sake of its proof.

    Returns
    -------
    labels : int array of shape (n,)
    """
    if graph.absent != "unobserved" or not np.isin(graph.weights, (0, 1)).all():
        raise InputError(
            'the censored model needs weights of 0 and 1, and absent="unobserved"; '
            "use hsclr for any other hypergraph"
        )
    check_n_clusters(2, graph.n_nodes, "nodes")
    seed = as_seed(random_state)
    first: Blocks = graph.edge_blocks
    second: Blocks = graph.edge_blocks
    if split:
        first, second = split_edges(graph, seed)
    labels = trimmed_labels(first, graph.n_nodes, 2, seed, disassortative=False)
    return in_order_of_appearance(flip_by_likelihood(second, labels))


def flip_by_likelihood(blocks: Blocks, labels: np.ndarray) -> np.ndarray:
    """Flip each of the labels (n,), 0 or 1, unless it contradicts fewer observations as it is."""
    sums, counts = observed_sums(blocks, np.eye(2)[labels])
    # A flip matters only to the edges whose other nodes agree.
    support = 2 * sums - counts
    nodes = np.arange(len(labels))
    return np.where(support[nodes, labels] > support[nodes, 1 - labels], labels, 1 - labels)
