"""Algorithms 1 and 2 of Ahn, Lee and Suh (2018), as they are written."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from sketchsc._core.checks import require_memory
from sketchsc._core.kmeans import kmeans
from sketchsc._core.spectral import top_eigenvectors
from sketchsc.hypergraph.passes import Blocks, add_to_nodes, pieces, select
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.hypergraph.similarity import similarity
from sketchsc.hypergraph.survey import survey
from sketchsc.hypergraph.unanimity import observed_sums, unanimous_votes

TRIM_FACTOR = 6  # The paper's c_thr for d = 2. It gives no value for larger edges.


def literal_hsc(graph: EdgeSource, k: int, seed: int, disassortative: bool) -> np.ndarray:
    """Run Algorithm 1. Returns labels (n,)."""
    return trimmed_labels(lambda: graph.edge_blocks(False), graph.n_nodes, k, seed, disassortative)


def trimmed_labels(blocks: Blocks, n: int, k: int, seed: int, disassortative: bool) -> np.ndarray:
    """Trim heavy rows, then cluster the rows of the top k eigenvectors."""
    facts = survey(blocks(), n)
    kept = facts.row_sums <= TRIM_FACTOR * facts.row_sums.mean()
    matrix = similarity(blocks, facts, kept.astype(float), per_neighbour=False)
    _, vectors = top_eigenvectors(matrix, k, seed, by_magnitude=disassortative)
    return kmeans(vectors, k, seed)


def literal_hsclr(graph: EdgeSource, k: int, seed: int, disassortative: bool) -> np.ndarray:
    """Run Algorithm 2: HSC on a random share of the edges, and one refinement with the rest."""
    first, second = split_edges(graph, seed)
    labels = trimmed_labels(first, graph.n_nodes, k, seed, disassortative)
    if graph.absent == "zero":
        means = _means_over_possible_edges(second, labels, k)
    else:
        sums, counts = observed_sums(second, np.eye(k)[labels])
        means = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    fitness = np.where(np.isnan(means), -np.inf, -means if disassortative else means)
    # A node keeps its label on a tie, and so also when it has no edge to judge by.
    own = fitness[np.arange(len(labels)), labels]
    stays = np.isclose(own, fitness.max(axis=1), rtol=1e-12, atol=0)
    return np.where(stays, labels, fitness.argmax(axis=1))


def split_edges(graph: EdgeSource, seed: int) -> tuple[Blocks, Blocks]:
    """Put each edge in the first share with probability β = ln ln n / ln n, or else the second.

    The first share is read many times, so its edges of positive weight are held in memory.
    """
    log_n = np.log(max(graph.n_nodes, 3))

    def share(is_first: bool) -> Iterator[EdgeBlock]:
        rng = np.random.default_rng([seed, 2])
        for piece in pieces(graph.edge_blocks(), 1):
            in_first = rng.random(len(piece.weights)) < np.log(log_n) / log_n
            yield select(piece, in_first & (piece.weights > 0) if is_first else ~in_first)

    first, n_bytes = [], 0
    for block in share(True):
        first.append(block)
        n_bytes += sum(array.nbytes for array in block)
        require_memory(n_bytes, "the paper's first share of the edges", 'use variant="practical"')
    return lambda: first, lambda: share(False)


def _means_over_possible_edges(blocks: Blocks, labels: np.ndarray, k: int) -> np.ndarray:
    """Return mean weights (n, k), with absent edges as 0. The means of different sizes add up."""
    memberships = np.eye(k)[labels]
    cluster_sizes = memberships.sum(axis=0)
    means, smallest = np.zeros(memberships.shape), np.inf
    for (offsets, nodes, weights), votes in unanimous_votes(blocks, memberships):
        sizes = np.diff(offsets)
        smallest = min(smallest, sizes[sizes > 1].min(initial=len(labels)))
        places, clusters = np.nonzero(votes)
        chosen = np.repeat(sizes, sizes)[places] - 1
        others = cluster_sizes[clusters] - (labels[nodes[places]] == clusters)
        log_possible = gammaln(others + 1) - gammaln(chosen + 1) - gammaln(others - chosen + 1)
        votes[places, clusters] = np.exp(-log_possible)
        add_to_nodes(offsets, nodes, weights, votes, means)
    means[cluster_sizes - memberships < smallest - 1] = np.nan  # No such edge is possible.
    return means
