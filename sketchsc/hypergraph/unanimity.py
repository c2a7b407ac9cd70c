"""Scores from the edges whose other nodes all lie in one cluster, as in the paper."""

from collections.abc import Iterator

import numpy as np

from sketchsc._core.jit import kernel
from sketchsc._core.threads import thread_map
from sketchsc.hypergraph.passes import Blocks, add_to_nodes, pieces
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.hypergraph.survey import Survey


def unanimous_votes(
    blocks: Blocks, memberships: np.ndarray
) -> Iterator[tuple[EdgeBlock, np.ndarray]]:
    """Yield pieces, each with the chance (incidences, k) that the other nodes are all in j."""

    def vote(piece: EdgeBlock) -> tuple[EdgeBlock, np.ndarray]:
        return piece, _products_of_others(piece.offsets, piece.nodes, memberships)

    return thread_map(vote, pieces(blocks(), memberships.shape[1]))


def observed_sums(blocks: Blocks, memberships: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight (n, k) and the number (n, k) of a node's unanimous edges into j."""
    sums, counts = np.zeros(memberships.shape), np.zeros(memberships.shape)
    for (offsets, nodes, weights), votes in unanimous_votes(blocks, memberships):
        add_to_nodes(offsets, nodes, weights, votes, sums)
        add_to_nodes(offsets, nodes, np.ones(len(weights)), votes, counts)
    return sums, counts


class UnanimityScores:
    """Turns memberships (n, k) into log-likelihoods (n, k), when absent edges have weight 0.

    Homogeneous edges are p times as heavy as chance would make them, and the others q times,
    which may be more. By least squares, weight into cluster j speaks for j if it is nearer p.
    """

    def __init__(self, blocks: Blocks, facts: Survey) -> None:
        self.blocks, self.facts = blocks, facts

    def __call__(self, memberships: np.ndarray) -> np.ndarray:
        total = self.facts.degrees.sum()
        shares = self.facts.degrees @ memberships / total
        sums, by_chance = np.zeros(memberships.shape), np.zeros(memberships.shape)
        for piece, votes in unanimous_votes(self.blocks, memberships):
            add_to_nodes(*piece, votes, sums)
            sizes = np.diff(piece.offsets)
            distinct, index = np.unique(sizes, return_inverse=True)
            others = np.maximum(distinct[:, None] - 1, 0)
            chances = shares**others * (others > 0)
            add_to_nodes(*piece, chances[np.repeat(index, sizes)], by_chance)
        inside, expected = np.vdot(sums, memberships), np.vdot(by_chance, memberships)
        if not 0 < expected < total * (1 - 1e-9):
            return np.zeros(memberships.shape)  # There are no two kinds of edge to compare.
        p, q = inside / expected, (total - inside) / (total - expected)
        return (p - q) * (sums - by_chance * (p + q) / 2) / self.facts.typical_weight


@kernel
def _products_of_others(
    offsets: np.ndarray, nodes: np.ndarray, memberships: np.ndarray
) -> np.ndarray:
    k = memberships.shape[1]
    products, running = np.zeros((len(nodes), k)), np.empty(k)
    for edge in range(len(offsets) - 1):
        start, stop = offsets[edge], offsets[edge + 1]
        if stop - start < 2:
            continue
        running[:] = 1
        for place in range(start, stop):
            for j in range(k):
                products[place, j] = running[j]
                running[j] *= memberships[nodes[place], j]
        running[:] = 1
        for place in range(stop - 1, start - 1, -1):
            for j in range(k):
                products[place, j] *= running[j]
                running[j] *= memberships[nodes[place], j]
    return products
