"""Scores from which edges exist, under a mixture model with graded agreement.

An edge is noise, or has a home cluster. Each member of an edge with a home comes from it with
probability `purity`, and otherwise from anywhere; nodes are drawn in proportion to their degrees.
Purity 1 is the paper's block model, in which only unanimous edges count. A lower purity lets a
large edge with a few strangers count too.
"""

from collections.abc import Iterable

import numpy as np

from sketchsc._core.jit import kernel
from sketchsc._core.threads import thread_map
from sketchsc.hypergraph.intrinsics import LOOKAHEAD, aligned_zeros, prefetch
from sketchsc.hypergraph.passes import Blocks, add_to_nodes, pieces
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.hypergraph.survey import Survey

_PURITIES = (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99)
_SAMPLE_EDGES = 2**14
_LEAST_SHARE = 1e-3  # Neither noise nor structure is ever ruled out.


class MixtureScores:
    """Turns memberships (n, k) into log-likelihoods (n, k), in one pass over the edges."""

    def __init__(self, blocks: Blocks, facts: Survey) -> None:
        self.blocks, self.facts = blocks, facts
        self.sample = _sample_by_weight(blocks(), facts.total_weight / _SAMPLE_EDGES)

    def __call__(self, memberships: np.ndarray) -> np.ndarray:
        degrees = self.facts.degrees / self.facts.typical_weight
        volumes = degrees @ memberships + 1e-9 * degrees.sum()
        shares = volumes / volumes.sum()
        _, noise, purity = max(self._fit(memberships, shares, purity) for purity in _PURITIES)
        # How much likelier a node is in an edge at home in each cluster than in noise.
        lifts = 1 - purity + memberships * (purity / shares)
        homes, gains = (1 - noise) * shares, (purity / shares).astype(np.float32)

        def weigh(piece: EdgeBlock) -> tuple[EdgeBlock, np.ndarray, np.ndarray]:
            counts = piece.weights / self.facts.typical_weight
            odds, drawn = _home_odds(piece.offsets, piece.nodes, counts, lifts, homes, 1 - purity)
            odds *= gains
            return piece._replace(weights=counts), np.log1p(odds, out=odds), drawn

        n, k = memberships.shape
        # Padding keeps a short row within one cache line.
        scores, drawn_from_home = aligned_zeros(n, k + -k % 4, np.float64), np.zeros(k)
        for piece, evidence, drawn in thread_map(weigh, pieces(self.blocks(), len(shares))):
            add_to_nodes(*piece, evidence, scores)
            drawn_from_home += drawn
        # Joining a cluster makes each of its other members less likely to be drawn.
        return scores[:, :k] - np.outer(degrees, drawn_from_home / volumes)

    def _fit(
        self, memberships: np.ndarray, shares: np.ndarray, purity: float
    ) -> tuple[float, float, float]:
        """Return the sample's best log-likelihood at this purity, its noise share, and purity."""
        from scipy.optimize import minimize_scalar  # It is slow to load, and points never need it.

        offsets, nodes, counts = self.sample
        ratios = _likelihood_ratios(offsets, nodes, memberships, shares, purity)
        excess = np.maximum(ratios, 0)  # Taken out of the logarithm, so that nothing overflows.
        as_noise, with_home = np.exp(-excess), np.exp(ratios - excess)
        best = minimize_scalar(
            lambda noise: -(counts @ np.log(noise * as_noise + (1 - noise) * with_home)),
            bounds=(_LEAST_SHARE, 1 - _LEAST_SHARE),
            options={"xatol": _LEAST_SHARE},
        )
        return counts @ excess - best.fun, best.x, purity


def _sample_by_weight(blocks: Iterable[EdgeBlock], step: float) -> EdgeBlock:
    """Take an edge at every `step` of cumulative weight. Its new weight is how often it is hit."""
    sizes, members, counts, carried = [], [], [], 0.5
    for offsets, nodes, weights in pieces(blocks, 1):
        lengths = np.diff(offsets)
        cumulative = carried + np.cumsum(weights * (lengths > 1)) / step
        hits, carried = np.diff(np.floor(cumulative), prepend=0), cumulative[-1] % 1
        taken = np.flatnonzero(hits)
        sizes.append(lengths := lengths[taken])
        shifts = np.repeat(offsets[taken + 1] - np.cumsum(lengths), lengths)
        members.append(nodes[np.arange(len(shifts)) + shifts])
        counts.append(hits[taken])
    offsets = np.cumsum(np.concatenate([[0], *sizes]))
    return EdgeBlock(offsets, np.concatenate(members), np.concatenate(counts))


@kernel
def _likelihood_ratios(
    offsets: np.ndarray,
    nodes: np.ndarray,
    memberships: np.ndarray,
    shares: np.ndarray,
    purity: float,
) -> np.ndarray:
    """Return the log of each edge's likelihood with a home, over its likelihood as noise."""
    ratios = np.zeros(len(offsets) - 1)
    home, gains = np.empty(len(shares)), purity / shares
    for edge in range(len(ratios)):
        home[:] = shares
        total = 1.0
        for place in range(offsets[edge], offsets[edge + 1]):
            total = 0.0
            for j in range(len(home)):
                home[j] *= 1 - purity + memberships[nodes[place], j] * gains[j]
                total += home[j]
            if not 1e-100 < total < 1e100:
                ratios[edge] += np.log(total)
                home /= total
                total = 1.0
        ratios[edge] += np.log(total)
    return ratios


@kernel
def _home_odds(
    offsets: np.ndarray,
    nodes: np.ndarray,
    counts: np.ndarray,
    lifts: np.ndarray,
    homes: np.ndarray,
    impurity: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Weigh, for each incidence, what the edge's other members say about its home.

    Returns the odds (incidences, k) of each home against the node's being drawn from anywhere,
    and the expected number (k,) of members that were drawn from each home.
    """
    k = len(homes)
    odds, drawn = np.zeros((len(nodes), k), np.float32), np.zeros(k)
    home, without, prior_noise = np.empty(k), np.empty(k), 1 - homes.sum()
    for edge in range(len(counts)):
        start, stop = offsets[edge], offsets[edge + 1]
        if stop - start < 2:
            continue
        for j in range(k):
            home[j] = homes[j]
        noise = total = prior_noise
        for place in range(start, stop):
            prefetch(lifts, nodes[min(place + LOOKAHEAD, len(nodes) - 1)], 0)
            node, total = np.uint32(nodes[place]), noise
            for j in range(k):
                home[j] *= lifts[node, j]
                total += home[j]
            if not 1e-100 < total < 1e100:  # A large edge would overflow; only ratios matter.
                home /= total
                noise, total = noise / total, 1.0
        weight = counts[edge] / total
        for place in range(start, stop):
            node, anywhere = np.uint32(nodes[place]), noise
            for j in range(k):
                without[j] = home[j] / lifts[node, j]
                anywhere += impurity * without[j]
                drawn[j] += weight * (home[j] - impurity * without[j])
            for j in range(k):
                odds[place, j] = without[j] / anywhere
    return odds, drawn
