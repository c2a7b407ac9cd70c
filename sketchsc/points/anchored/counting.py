"""How many clusters a graph of neighbours has."""

import numpy as np

from sketchsc.points.anchored import cuts
from sketchsc.points.anchored.cores import Estimate

_RESOLUTION = 2.0  # Fine enough that no segment holds two clusters.
_FAINT = 0.02  # Ties this much weaker than chance are all alike: a few stray edges, or none.
_FIRM = 0.2  # If even the weakest tie is this strong, there is no cluster.
_CLEAR = 10  # A tie so many times stronger than the next leaves no doubt.


def estimate_clusters(graph: cuts.Graph, seed: int) -> Estimate:
    """Merge segments down to one, and stop where the ties between them weaken most at once.

    A tie is the cut between two clusters, over the cut that chance would give. Among the counts
    at which it weakens at least half as much as at the best, the most modular wins.
    """
    segments = cuts.over_segment(graph, _RESOLUTION, np.random.default_rng([seed, 5]))
    ties, modularities = _merging(cuts.contracted(graph, segments))
    if len(ties) == 1:
        return Estimate(1)
    # Place j is for k = j + 2. Segments hold together by ties of at least the resolution.
    gaps = np.diff(np.log(ties + _FAINT))
    wide = np.flatnonzero(gaps >= gaps.max() / 2)
    best = int(wide[modularities[wide].argmax()])
    if ties[0] >= _FIRM:
        return Estimate(1, (best + 2,))
    others = [int(j) + 2 for j in np.argsort(-gaps, kind="stable") if j != best][:2]
    is_clear = ties[best + 1] > _CLEAR * ties[best]
    return Estimate(best + 2, () if is_clear else tuple(sorted(others) or [1]))


def _merging(segments: cuts.Graph) -> tuple[np.ndarray, np.ndarray]:
    """Return, for k = 2, 3, …, the strongest tie among k clusters, and their modularity."""
    shares = segments.toarray() / segments.sum()
    volumes = shares.sum(axis=1)
    ties, modularities = [_RESOLUTION], [shares.trace() - volumes @ volumes]
    for stays, joins, _ in cuts.merge_order(segments, 1):
        cut, by_chance = shares[stays, joins], volumes[stays] * volumes[joins]
        ties.append(cut / by_chance)
        modularities.append(modularities[-1] + 2 * (cut - by_chance))
        shares[stays] += shares[joins]
        shares[:, stays] += shares[:, joins]
        volumes[stays] += volumes[joins]
    return np.array(ties[::-1]), np.array(modularities[-2::-1])
