"""Scores from the weights of observed edges, when an absent edge says nothing.

An edge's mean weight is a constant, plus a step if all its nodes share a cluster, plus a slope
times the share of its pairs that do. Without the slope this is the paper's model, and in the
censored model the scores count contradicted observations. Either term may be negative.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sketchsc.hypergraph.passes import Blocks, add_to_nodes
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.hypergraph.survey import Survey
from sketchsc.hypergraph.unanimity import unanimous_votes


class _Agreement(NamedTuple):
    """For each incidence of a piece, what its edge would be with the node in each cluster."""

    piece: EdgeBlock
    weights: np.ndarray  # (incidences,) in typical weights
    fractions: np.ndarray  # (incidences,) of the edge; 0 if it has one node
    unanimous: np.ndarray  # (incidences, k) the chance that all nodes share a cluster
    pairs: np.ndarray  # (incidences, k) the expected share of pairs that do


class ObservedScores:
    """Turns memberships (n, k) into Gaussian log-likelihoods (n, k), in two passes."""

    def __init__(self, blocks: Blocks, facts: Survey) -> None:
        self.blocks, self.unit = blocks, facts.typical_weight

    def __call__(self, memberships: np.ndarray) -> np.ndarray:
        base, step, slope, variance = self._fit(memberships)
        scores = np.zeros(memberships.shape)
        for (offsets, nodes, _), weights, _, unanimous, pairs in self._agreements(memberships):
            excess = (weights - base)[:, None]
            gains = slope * pairs * (excess - slope * pairs / 2)
            gains += step * unanimous * (excess - slope - step / 2)
            add_to_nodes(offsets, nodes, (np.diff(offsets) > 1) / variance, gains, scores)
        return scores

    def _fit(self, memberships: np.ndarray) -> tuple[float, float, float, float]:
        """Return the constant, step and slope by least squares, and the weights' variance."""
        moments = np.zeros((4, 4))
        for piece, weights, fractions, *terms in self._agreements(memberships):
            own = memberships.take(piece.nodes, axis=0)
            now = (np.einsum("ij,ij->i", own, term) for term in terms)
            columns = np.array([np.ones(len(weights)), *now, weights])
            moments += (columns * fractions) @ columns.T
        count = max(moments[0, 0], 1)
        variance = moments[3, 3] / count - (moments[0, 3] / count) ** 2
        if variance < 1e-12:
            return 0, 0, 0, 1  # Equal weights say nothing.
        plain, graded = (
            np.linalg.lstsq(moments[:size, :size], moments[:size, 3], rcond=1e-10)[0]
            for size in (2, 3)
        )
        # The slope must earn its place, by the Bayesian information criterion.
        gain = graded @ moments[:3, 3] - plain @ moments[:2, 3]
        base, step, slope = graded if gain > variance * np.log(count + 1) else (*plain, 0)
        return base, step, slope, variance

    def _agreements(self, memberships: np.ndarray) -> Iterator[_Agreement]:
        for piece, unanimous in unanimous_votes(self.blocks, memberships):
            offsets, nodes, weights = piece
            sizes, own = np.diff(offsets), memberships.take(nodes, axis=0)
            by_edge = sparse.csr_array(
                (np.ones(len(nodes)), np.arange(len(nodes)), offsets), (len(sizes), len(nodes))
            )
            pairs = np.repeat(by_edge @ own, sizes, axis=0) - own
            with_node = np.einsum("ij,ij->i", own, pairs)
            pairs += (np.repeat(by_edge @ with_node / 2, sizes) - with_node)[:, None]
            pairs /= np.repeat(np.maximum(sizes * (sizes - 1) / 2, 1), sizes)[:, None]
            fractions = np.repeat((sizes > 1) / np.maximum(sizes, 1), sizes)
            weights = np.repeat(weights / self.unit, sizes)
            yield _Agreement(piece, weights, fractions, unanimous, pairs)
