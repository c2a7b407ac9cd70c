"""The practical variant of both stages, with the choice of k and each node's confidence."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import note, warn
from sketchsc._core.kmeans import kmeans
from sketchsc._core.spectral import top_eigenvectors, unit_rows
from sketchsc.hypergraph.graph import Hypergraph
from sketchsc.hypergraph.mixture import MixtureScores
from sketchsc.hypergraph.observed import ObservedScores
from sketchsc.hypergraph.passes import Blocks, grouped_by_nodes, pieces
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.hypergraph.refinement import Scores, one_hot, posterior, refine
from sketchsc.hypergraph.similarity import similarity
from sketchsc.hypergraph.survey import survey
from sketchsc.hypergraph.unanimity import UnanimityScores

_FRAGMENT_SHARE = 0.1  # Of the largest component over k: anything smaller is a fragment.
_EIGENVALUE_COUNTS = (12, 24, 48, 96)


class Practical:
    """One hypergraph, surveyed once for all the stages."""

    def __init__(self, graph: EdgeSource, disassortative: bool) -> None:
        self.disassortative = disassortative
        # A sketch's tuples are uniform, so its zeros are known on average and need no reading.
        self.reads_zeros = isinstance(graph, Hypergraph) and graph.absent == "unobserved"
        self._blocks: Blocks = lambda: graph.edge_blocks(zeros=False)
        if isinstance(graph, Hypergraph):
            edges = grouped_by_nodes(next(graph.edge_blocks()), graph.n_nodes)
            self._blocks = lambda: [edges]
        self.facts = survey(self._blocks(), graph.n_nodes)
        self.connected = self.facts.degrees > 0
        self.component_sizes = np.bincount(self.facts.components, self.connected)

    def labels(self, k: int, seed: int, refined: bool) -> np.ndarray:
        """Run the spectral stage and, if asked, the refinement. Returns labels (n,)."""
        large = self._large_components(k)
        inside = np.isin(self.facts.components, large)
        if fragments := np.count_nonzero(self.component_sizes) - len(large):
            note(
                f"small components, cut off from the rest: {fragments:,}, with "
                f"{np.count_nonzero(self.connected & ~inside):,} nodes; "
                "each is put whole in an arbitrary cluster"
            )
        if k == 1 or not len(large) or (len(large) >= k and not self.disassortative):
            if len(large) > k:
                note(f"{len(large):,} components are more than k = {k}; each is kept whole")
            dealt = np.full(len(self.component_sizes), -1)
            dealt[large] = np.arange(len(large)) % k
            return self.fill_in(dealt[self.facts.components])
        k, labels = min(k, int(inside.sum())), np.full(len(inside), -1)
        values, rows = self._embed(inside, k - 1 if self.disassortative else k, seed)
        if values[-1] <= 1e-6:
            warn(f"the edges do not set {k} clusters apart, so some splits are arbitrary")
        labels[inside] = kmeans(rows[inside], k, seed)
        if refined:
            labels = refine(self._scores(inside), labels, labels.max() + 1)
        return self.fill_in(labels)

    def embedding(self, count: int, seed: int) -> np.ndarray:
        """Return the rows (n, count) that the spectral stage clusters: of length 1, or 0."""
        inside = self._inside(count)
        if not inside.any():
            return np.zeros((len(inside), count))
        return self._embed(inside, min(count, len(inside)), seed)[1]

    def fill_in(self, labels: np.ndarray) -> np.ndarray:
        """Deal out the components labelled -1, so that the clusters keep their proportions."""
        sizes = np.bincount(labels[labels >= 0], minlength=1)
        components = self.facts.components[labels < 0]
        counts = np.bincount(components)
        starts = (np.cumsum(counts) - counts)[components] / len(components) * sizes.sum()
        order = np.argsort(-sizes, kind="stable")
        filled = labels.copy()
        filled[labels < 0] = order[np.searchsorted(np.cumsum(sizes[order]), starts)]
        return filled

    def confidence(self, labels: np.ndarray) -> np.ndarray:
        """Return by how much (n,) each node's own cluster is likelier than any other."""
        k = int(labels.max()) + 1
        require_memory(40 * k * len(labels), f"{k} clusters' chances", "use fewer clusters")
        inside = self._inside(max(k, 1))
        judged = inside & (labels >= 0)
        if k == 1 or not judged.any():
            return judged.astype(float)
        scores = self._scores(inside)
        chances = posterior(scores, one_hot(np.where(judged, labels, -1), k), judged)
        nodes = np.arange(len(labels))
        own = chances[nodes, labels]
        chances[nodes, labels] = 0
        return np.clip(own - chances.max(axis=1), 0, 1) * judged

    def estimate_n_clusters(self, seed: int) -> int:
        """Choose k at the widest gap among the eigenvalues that stand above the noise."""
        k = self._widest_gap(seed)
        reason = "the widest eigengap" if k > 1 else "no split stands above the noise"
        note(f"chose k = {k}: {reason}")
        return k

    def _widest_gap(self, seed: int) -> int:
        inside = self._inside(_EIGENVALUE_COUNTS[0])
        if not inside.any():
            return 1
        matrix, noise = self._similarity(inside), self._noise_level(inside)
        for count in _EIGENVALUE_COUNTS:
            values, _ = top_eigenvectors(matrix, min(count, inside.sum()), seed, tolerance=0.01)
            if values[-1] <= noise:
                break
        # The first eigenvalue belongs to the degrees, not to a split.
        splits = values if self.disassortative else values[1:]
        gaps = -np.diff(np.sqrt(np.maximum(splits, noise)))
        return int(gaps.argmax()) + 2 if gaps.any() else 1

    def _large_components(self, k: int) -> np.ndarray:
        """Return the components that could hold a cluster, largest first."""
        sizes = self.component_sizes
        large = np.flatnonzero(sizes > _FRAGMENT_SHARE * sizes.max() / k)
        return large[np.argsort(-sizes[large], kind="stable")]

    def _inside(self, k: int) -> np.ndarray:
        """Mark the nodes (n,) of the components that could hold a cluster."""
        return np.isin(self.facts.components, self._large_components(k))

    def _similarity(self, inside: np.ndarray) -> LinearOperator:
        """Return the degree-normalised similarity of the nodes `inside`; negated if p < q."""
        degrees = self.facts.degrees / self.facts.typical_weight
        # Adding the deviation that a degree has by chance keeps thin branches from leading.
        scale = inside / np.sqrt(degrees + np.sqrt(degrees[inside].mean()))
        matrix = similarity(self._blocks, self.facts, scale, per_neighbour=True)
        return -matrix if self.disassortative else matrix

    def _noise_level(self, inside: np.ndarray) -> float:
        """Return the top of the spectrum of a random regular hypergraph as dense as this one."""
        degree = self.facts.degrees[inside].mean() / self.facts.typical_weight
        share = self.facts.shares[inside].sum() / self.facts.degrees[inside].sum()
        shift = (share - 1) if self.disassortative else (1 - share)
        edge = (shift + 2 * np.sqrt(share * degree)) / (degree + np.sqrt(degree))
        return max(1.1 * edge, 1e-3)  # Uneven degrees push the edge out a little.

    def _embed(self, inside: np.ndarray, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the top eigenvalues (count,), and the unit rows (n, count) of their vectors."""
        values, vectors = top_eigenvectors(self._similarity(inside), count, seed, tolerance=1e-3)
        # A component that no eigenvector describes has rounding errors for rows.
        masses = np.bincount(self.facts.components, np.einsum("ij,ij->i", vectors, vectors))
        vectors[masses[self.facts.components] < 1e-3 * masses.max()] = 0
        return values, unit_rows(vectors * inside[:, None])

    def _scores(self, inside: np.ndarray) -> Scores:
        """Choose the refinement's model, for the edges among the nodes `inside`."""
        if self.reads_zeros:
            return ObservedScores(self._blocks, self.facts)

        def inner_blocks() -> Iterator[EdgeBlock]:
            for offsets, nodes, weights in pieces(self._blocks(), 1):
                if len(nodes):
                    leaders = nodes.take(offsets[:-1], mode="clip")
                    yield EdgeBlock(offsets, nodes, weights * inside[leaders])

        whole = np.array_equal(inside, self.connected)
        blocks = self._blocks if whole else inner_blocks
        facts = self.facts if whole else survey(blocks(), len(inside))
        if self.disassortative:
            return UnanimityScores(blocks, facts)
        return MixtureScores(blocks, facts)
