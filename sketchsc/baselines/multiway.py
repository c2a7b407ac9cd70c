"""What TTM, Tetris, SCC and SGC share: sample subsets, weigh them by curvature, and repeat."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from sketchsc._core.checks import Seed
from sketchsc._core.feedback import InputError
from sketchsc._core.kmeans import kmeans
from sketchsc._core.spectral import top_eigenvectors, unit_rows
from sketchsc.baselines.base import Baseline, Problem, flat_dimension, without_spare_features
from sketchsc.baselines.curvature import polar_curvatures

SUBSETS_PER_CLUSTER = 100
_RESTARTS = 3
_SMALLEST_SCALE = 1e-12  # Above the rounding error of a curvature.
_SMALLEST_EXPONENT = -300  # Products of two weights stay clear of slow denormal numbers.

# Takes weights (n, c), which it may overwrite, and their subsets (c, m + 1). Returns rows (n, k).
Embedding = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Multiway(Baseline):
    """A method that weighs tuples of m + 2 points by their polar curvature."""

    _iterative = True
    _uses_lengths = True

    def __init__(
        self, n_clusters: int = 2, *, subspace_dim: int | None = None, random_state: Seed = None
    ) -> None:
        self.n_clusters = n_clusters
        self.subspace_dim = subspace_dim
        self.random_state = random_state

    @abstractmethod
    def _embedding(self, k: int, seed: int) -> Embedding:
        """Return the step that tells the methods apart. One is made for each fit."""

    def _cluster(self, problem: Problem) -> np.ndarray:
        (n, n_features), k, seed = problem.points.shape, problem.k, problem.seed
        m = flat_dimension(self.subspace_dim, n_features)
        if n < m + 2:
            raise InputError(f"{n} points are too few for flats of dimension {m}; give {m + 2}")
        c = SUBSETS_PER_CLUSTER * k
        self._require_memory(8 * c * (3 * n + 4 * c + 4 * (m + 1) * min(n, n_features)))
        points = without_spare_features(problem.points - problem.points.mean(axis=0))
        points /= np.sqrt((points**2).sum() / n)
        embed, rng = self._embedding(k, seed), np.random.default_rng(seed)

        def candidates(labels: np.ndarray, n_scales: int) -> list[np.ndarray]:
            subsets = sample_subsets(labels, c, m + 1, rng)
            curvatures = polar_curvatures(points, subsets)
            embeddings = (
                embed(_weights(curvatures, scale), subsets)
                for scale in _scales(curvatures, (n - m - 1) * c, k, n_scales)
            )
            return [kmeans(unit_rows(rows), k, seed, _RESTARTS) for rows in embeddings]

        one_cluster = np.zeros(n, np.int64)
        if not self._iterative:
            return candidates(one_cluster, 1)[0]
        return _iterate(lambda labels: candidates(labels, m + 1), one_cluster, points, m)


def _iterate(
    candidates: Callable[[np.ndarray], list[np.ndarray]],
    labels: np.ndarray,
    points: np.ndarray,
    m: int,
) -> np.ndarray:
    """Run at least m rounds, then until the residual falls by under 1%. Returns the best labels."""
    history: list[tuple[float, np.ndarray]] = []
    while len(history) < max(m, 2) or history[-1][0] < 0.99 * history[-2][0]:
        scored = [(flat_residual(points, option, m), option) for option in candidates(labels)]
        history.append(min(scored, key=lambda pair: pair[0]))
        labels = history[-1][1]
    return min(history, key=lambda pair: pair[0])[1]


def sample_subsets(
    labels: np.ndarray, count: int, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw subsets (count, size) of distinct points, in equal numbers from within each cluster."""
    groups = [np.flatnonzero(labels == j) for j in np.flatnonzero(np.bincount(labels) >= size)]
    groups = groups or [np.arange(len(labels))]
    return np.array([rng.choice(groups[i % len(groups)], size, False) for i in range(count)])


def _scales(curvatures: np.ndarray, n_finite: int, k: int, count: int) -> list[float]:
    """Return the 1/k, 1/k², ... quantiles of the finite curvatures, without repeats."""
    smallest, scales = curvatures.flatten(), []
    for power in range(1, count + 1):
        rank = (n_finite - 1) // k**power
        smallest.partition(rank)
        smallest = smallest[: rank + 1]
        scales.append(max(float(smallest[rank]), _SMALLEST_SCALE))
    return list(dict.fromkeys(scales))


def _weights(curvatures: np.ndarray, scale: float) -> np.ndarray:
    exponents = curvatures * (-0.5 / scale)
    return np.exp(np.maximum(exponents, _SMALLEST_EXPONENT, out=exponents), out=exponents)


def flat_residual(points: np.ndarray, labels: np.ndarray, m: int) -> float:
    """Return the root mean square distance of the points from their clusters' best m-flats."""
    total = 0.0
    for j in np.unique(labels):
        members = points[labels == j]
        members -= members.mean(axis=0)
        gram = members.T @ members if len(members) > members.shape[1] else members @ members.T
        total += np.linalg.eigvalsh(gram)[:-m].sum()
    return float(np.sqrt(max(total / len(points), _SMALLEST_SCALE)))


def left_singular_vectors(table: np.ndarray, k: int, seed: int) -> np.ndarray:
    """Return the top k left singular vectors (n, k) of a table (n, c), through its Gram matrix."""
    _, right = top_eigenvectors(table.T @ table, k, seed)
    return unit_rows((table @ right).T).T
