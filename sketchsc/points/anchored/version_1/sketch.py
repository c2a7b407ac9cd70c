"""The anchored sketch of format version 1, clustered as its own release did."""

from pathlib import Path

import numpy as np

from sketchsc._core.feedback import note
from sketchsc._core.labels import Clustering, FirstAppearance
from sketchsc._core.sampling import distinct, stratified
from sketchsc._core.threads import serial_blas, thread_map
from sketchsc.points.anchored.cores import Edges
from sketchsc.points.anchored.sketch import CoreSketch
from sketchsc.points.anchored.version_1.graph import CoreGraph, coordinates
from sketchsc.points.anchored.version_1.votes import fit_votes, without_gross_outliers
from sketchsc.sketch.labelling import collect_labels

_WELL_SEPARATED = 0.98
_SAMPLE = 32768


class AnchoredSketch1(CoreSketch):
    """Its cores are known only by the points that they share."""

    format_version = 1

    def estimate_n_clusters(self, seed: int) -> int:
        note(f"chose k = {self.header['suggested_clusters']}: the widest eigengap")
        return self.header["suggested_clusters"]

    def spectral_labels(self, k: int, seed: int) -> np.ndarray:
        rule = self._graph(self._sample(seed)).spectral_rule(k, seed)
        runs = self.edge_runs(max(1, 2**20 // max(k, 16)))
        return np.concatenate(list(thread_map(lambda edges: rule.labels(*edges[:2]), runs)))

    def cluster_into(self, k: int, seed: int, outliers: bool, scratch: Path | None) -> Clustering:
        sample = self._sample(seed)
        if outliers:  # A crowd of them could pass for a cluster, so try first to do without it.
            close = without_gross_outliers(sample)
            if self._graph(close).spectrum(k, seed)[0][-1] > _WELL_SEPARATED:
                sample = close
        votes, names = (
            fit_votes(sample, self._graph(sample).refined_votes(k, seed)),
            FirstAppearance(k),
        )
        found = thread_map(lambda edges: votes(edges, outliers), self.edge_runs())
        runs = ((names.rename(labels), confidence) for labels, confidence in found)
        return Clustering(*collect_labels(runs, self.n_nodes, scratch))

    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        rows = stratified(self.n_nodes, max_points, np.random.default_rng(seed))
        cores, weights, _ = self._take(rows)
        with serial_blas():
            _, axes = self._graph(self._sample(seed)).spectrum(max(k, 2), seed)
        return rows, coordinates(cores, weights, np.pad(axes, [(0, 0), (0, axes.shape[1] < 2)]))

    def _graph(self, sample: Edges) -> CoreGraph:
        return CoreGraph(sample.cores, sample.weights, self.arrays["members"].shape[0])

    def _sample(self, seed: int) -> Edges:
        """Return the distinct edges of some points, among them all the members of cores."""
        size = min(max(8192, self.n_nodes // 16), _SAMPLE)
        rows = stratified(self.n_nodes, size, np.random.default_rng([seed, 1]))
        sample = self._take(np.union1d(rows, self.arrays["members"][:]))
        # Copies of one point would count as a cluster of their own.
        kept = distinct(np.column_stack([sample.cores, sample.fits[:, None].view(np.uint16)]))
        return Edges(*(array[kept] for array in sample))
