"""Both stages for a hypergraph whose edges are a core plus one node.

Nodes are similar when they share cores, A = W Wᵀ. All that is learnt from a sample of the nodes
is which cluster each core lies in; any node is then labelled from its own edges alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sketchsc._core.jit import kernel
from sketchsc._core.kmeans import kmeans
from sketchsc._core.spectral import sparse_rows, top_eigenvectors, unit_rows

_LEAST_SUPPORT = 2.5
_APART = 0.999  # With k eigenvalues above this, the coordinates are k orthogonal points.
_KMEANS_ROWS = 2048
_MAX_ROUNDS = 10


class CoreGraph:
    """The edges of a sample of s nodes: core numbers (s, h), and weights (s, h)."""

    def __init__(self, cores: np.ndarray, weights: np.ndarray, n_cores: int) -> None:
        self.cores, self.weights, self.n_cores = cores, weights, n_cores
        shares = weights / weights.sum(axis=1, keepdims=True, dtype=np.float64)
        shares *= is_shared(self._core_sums(shares), self._core_sums(shares**2))[cores]
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        self.shares = shares
        self.degrees = np.maximum(self._core_sums(shares), 1e-300)

    def _core_sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cores.ravel(), values.ravel(), self.n_cores)

    def spectrum(self, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return eigenvalues (count,), and the map (cores, count) from weights to coordinates.

        The eigenvectors of the nodes' Z Zᵀ come from those of the cores' much smaller Zᵀ Z.
        """
        scale = self.degrees**-0.5 * (self.degrees > 1e-300)
        gram = _gram(self.cores, self.shares, self.n_cores)
        gram *= scale[:, None]
        gram *= scale
        values, vectors = top_eigenvectors(gram, min(count, self.n_cores), seed)
        axes = scale[:, None] * vectors * (values > 1e-9) / np.sqrt(np.maximum(values, 1e-9))
        return values, axes

    def spectral_rule(self, k: int, seed: int) -> "SpectralRule":
        """Run k-means on the spectral coordinates."""
        values, axes = self.spectrum(k, seed)
        # A node of each core joins the sample, so that no small cluster is left out of it.
        champions = np.unique(self.cores[:, 0], return_index=True)[1]
        some = np.random.default_rng(seed).permutation(len(self.cores))[: max(_KMEANS_ROWS, 20 * k)]
        some = np.union1d(some, champions)
        rows = coordinates(self.cores[some], self.shares[some], axes)
        restarts = 1 if values[-1] > _APART else 10
        labels = np.unique(kmeans(rows, min(k, len(rows)), seed, restarts), return_inverse=True)[1]
        members = _indicator(labels, labels.max() + 1)
        return SpectralRule(axes, members @ rows / members.sum(axis=1)[:, None])

    def refined_votes(self, k: int, seed: int) -> np.ndarray:
        """Cluster and refine. Returns what an edge to each core says for each cluster (cores, k).

        The paper's rule is the mean weight over the edges that lie in a cluster. Here a core lies
        in the clusters of its nodes, in proportion, and a node has at most h edges to average.
        """
        labels = self.spectral_rule(k, seed).labels(self.cores, self.weights)
        k, h = labels.max() + 1, self.cores.shape[1]
        for _ in range(_MAX_ROUNDS):
            inside = _cluster_sums(self.cores, self.shares, labels, self.n_cores, k)
            inside /= self.degrees[:, None]
            votes = (inside / np.clip(inside.sum(axis=0), 1, h)).astype(np.float32)
            before, (labels, _) = labels, vote(self.cores, self.weights, votes)
            if np.array_equal(before, labels):
                break
        return votes


class SpectralRule(NamedTuple):
    """The outcome of the spectral stage, which can label any node."""

    axes: np.ndarray  # (cores, dimensions)
    centers: np.ndarray  # (k, dimensions)

    def labels(self, cores: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the nearest centre (n,) to each node with these edges (n, h)."""
        closeness = coordinates(cores, weights, self.axes) @ self.centers.T
        return np.argmax(closeness - 0.5 * np.sum(self.centers**2, axis=1), axis=1)


def coordinates(cores: np.ndarray, weights: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return unit spectral coordinates (n, dimensions) of the nodes with these edges (n, h)."""
    return unit_rows(sparse_rows(cores, weights, len(axes)) @ axes)


def is_shared(sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Tell which cores (c,) serve several nodes, from the sums of their weights and squares.

    A core that serves one or two describes those nodes, and no cluster. If most are like that,
    the data is tiny and all count.
    """
    used, shared = sums > 0, sums**2 > _LEAST_SUPPORT * squares
    return shared if 2 * shared.sum() > used.sum() else used


def _indicator(labels: np.ndarray, k: int) -> sparse.csr_array:
    n = len(labels)
    return sparse.csr_array((np.ones(n), (labels, np.arange(n))), (k, n))


@kernel
def vote(
    cores: np.ndarray, weights: np.ndarray, votes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's best cluster (n,), and its lead (n,) over the next, from 0 to 1."""
    n, h = cores.shape
    labels, leads = np.empty(n, np.int64), np.empty(n, np.float32)
    for node in range(n):
        best, second, label = np.float32(0), np.float32(0), 0
        for cluster in range(votes.shape[1]):
            score = np.float32(0)
            for place in range(h):
                score += np.float32(weights[node, place]) * votes[cores[node, place], cluster]
            second = max(second, min(best, score))
            label = cluster if score > best else label
            best = max(best, score)
        labels[node] = label
        leads[node] = 1 - second / best if best > 0 else 0
    return labels, leads


@kernel
def _gram(cores: np.ndarray, shares: np.ndarray, n_cores: int) -> np.ndarray:
    gram = np.zeros((n_cores, n_cores))
    for node in range(len(cores)):
        for a in range(cores.shape[1]):
            row, share = gram[cores[node, a]], shares[node, a]
            for b in range(cores.shape[1]):
                row[cores[node, b]] += share * shares[node, b]
    return gram


@kernel
def _cluster_sums(
    cores: np.ndarray, shares: np.ndarray, labels: np.ndarray, n_cores: int, k: int
) -> np.ndarray:
    sums = np.zeros((n_cores, k))
    for node in range(len(cores)):
        for place in range(cores.shape[1]):
            sums[cores[node, place], labels[node]] += shares[node, place]
    return sums
