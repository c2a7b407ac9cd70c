"""The anchored sketch: each point with the few cores whose flats fit it best."""

from collections.abc import Iterator

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import note, progress
from sketchsc._core.labels import Clustering
from sketchsc._core.sampling import distinct, stratified
from sketchsc._core.threads import serial_blas, spans, thread_map
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.points.anchored.graph import CoreGraph, coordinates
from sketchsc.points.anchored.labeller import Labeller, fit_labeller, without_gross_outliers
from sketchsc.points.anchored.links import MAX_CORES, Links
from sketchsc.points.anchored.sampler import Linker
from sketchsc.points.base import PointSketch

_WELL_SEPARATED = 0.98
_SAMPLE = 32768
_READ_ROWS = 2**16


class AnchoredSketch(PointSketch):
    """A sketch whose edges are each a core, which is a few points of one flat, plus one point."""

    finds_outliers = True
    linker: Linker | None = None  # Only where the sketch was made.

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges (M, d) and weights (M,). The last column is the point; the rest, a core.

        A row number can repeat in an edge: the point may be a member of the core, and the core
        of a small cluster is filled up with repeats.
        """
        count = self.n_nodes * self.arrays["cores"].shape[1]
        needed = count * (8 * self.header["tuple_size"] + 16)
        require_memory(needed, f"{count:,} edges", "read them by `edge_blocks`")
        return self._edges(0, self.n_nodes)

    def edge_blocks(self, zeros: bool = True) -> Iterator[EdgeBlock]:
        for start, stop in spans(self.n_nodes, max(1, 2**17 // self.header["tuple_size"])):
            edges, weights = self._edges(start, stop)
            if not zeros:
                edges, weights = edges[weights > 0], weights[weights > 0]
            edges.sort(axis=1)
            once = np.diff(edges, axis=1, prepend=-1) > 0
            yield EdgeBlock(np.append(0, np.cumsum(once.sum(axis=1))), edges[once], weights)

    def _edges(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        cores, weights, _ = self._links((start, stop))
        points = np.repeat(np.arange(start, stop, dtype=np.int32), cores.shape[1])
        edges = np.column_stack([self.arrays["members"][:][cores.ravel()], points])
        return edges, weights.ravel() / 255

    def check(self) -> None:
        members, (n, h) = self.arrays["members"][:], self.arrays["cores"].shape
        shapes = [self.arrays[name].shape for name in Links._fields]
        if n != self.n_nodes or shapes != [(n, h), (n, h), (n,)] or members.ndim != 2:
            raise ValueError("the arrays have the wrong shapes")
        if self.arrays["cores"].dtype != np.uint16 or len(members) > MAX_CORES:
            raise ValueError("the cores are wrongly numbered")
        last = max(self.arrays["cores"][slice(*span)].max() for span in spans(n, _READ_ROWS))
        if last >= len(members) or members.min() < 0 or members.max() >= n:
            raise ValueError("an edge names a core or a point that is not there")

    def estimate_n_clusters(self, seed: int) -> int:
        note(f"chose k = {self.header['suggested_clusters']}: the widest eigengap")
        return self.header["suggested_clusters"]

    def spectral_labels(self, k: int, seed: int) -> np.ndarray:
        with serial_blas():
            rule = self._graph(self._sample(seed)).spectral_rule(k, seed)
        runs = spans(self.n_nodes, max(1, _READ_ROWS * 16 // max(k, 16)))
        return np.concatenate(list(thread_map(lambda s: rule.labels(*self._links(s)[:2]), runs)))

    def cluster(self, k: int, seed: int, outliers: bool) -> Clustering:
        labels, confidence, labeller = self.label_all(self.labeller(k, seed, outliers), outliers)
        return Clustering(labels, confidence, model=labeller)

    def labeller(self, k: int, seed: int, outliers: bool = False) -> Labeller:
        """Run both stages on a sample of the points."""
        sample = self._sample(seed)
        with serial_blas():
            if outliers:
                # A crowd of outliers could pass for a cluster, so try first to do without it.
                close = without_gross_outliers(sample)
                if self._graph(close).spectrum(k, seed)[0][-1] > _WELL_SEPARATED:
                    sample = close
            return fit_labeller(sample, self._graph(sample).refined_votes(k, seed))

    def label_all(
        self, labeller: Labeller, outliers: bool
    ) -> tuple[np.ndarray, np.ndarray, Labeller]:
        """Return labels (n,) in order of appearance, confidences (n,), and a labeller to match."""
        n = self.n_nodes
        require_memory(12 * n, f"the labels of {n:,} points", "use a machine with more")
        labels, confidence = np.empty(n, np.int64), np.empty(n, np.float32)
        names, found = np.full(len(labeller.names), -1), 0
        runs = spans(n, _READ_ROWS)
        results = thread_map(lambda span: labeller(self._links(span), outliers), runs)
        for span, (raw, leads) in zip(runs, progress(results, "Labelling", len(runs)), strict=True):
            if found < len(names) - 1:
                new = list(dict.fromkeys(raw[(raw >= 0) & (names[raw] < 0)].tolist()))
                names[new], found = found + np.arange(len(new)), found + len(new)
            labels[slice(*span)], confidence[slice(*span)] = names[raw], leads
        votes = labeller.votes * (names[:-1] >= 0)  # No new point joins a cluster that is empty.
        return labels, confidence, labeller._replace(votes=votes, names=names)

    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        rows = stratified(self.n_nodes, max_points, np.random.default_rng(seed))
        cores, weights, _ = self._take(rows)
        with serial_blas():
            _, axes = self._graph(self._sample(seed)).spectrum(max(k, 2), seed)
        return rows, coordinates(cores, weights, np.pad(axes, [(0, 0), (0, axes.shape[1] < 2)]))

    def _graph(self, sample: Links) -> CoreGraph:
        return CoreGraph(sample.cores, sample.weights, self.arrays["members"].shape[0])

    def _sample(self, seed: int) -> Links:
        """Return the distinct edges of some points, among them all the members of cores."""
        size = min(max(8192, self.n_nodes // 16), _SAMPLE)
        rows = stratified(self.n_nodes, size, np.random.default_rng([seed, 1]))
        sample = self._take(np.union1d(rows, self.arrays["members"][:]))
        # Copies of one point would count as a cluster of their own.
        kept = distinct(np.column_stack([sample.cores, sample.fits[:, None].view(np.uint16)]))
        return Links(*(array[kept] for array in sample))

    def _take(self, rows: np.ndarray) -> Links:
        pieces = []
        for start, stop in spans(self.n_nodes, _READ_ROWS):
            at = rows[slice(*np.searchsorted(rows, [start, stop]))] - start
            if len(at):
                pieces.append([array[at] for array in self._links((start, stop))])
        return Links(*map(np.concatenate, zip(*pieces, strict=True)))

    def _links(self, span: tuple[int, int]) -> Links:
        return Links(*(self.arrays[name][slice(*span)] for name in Links._fields))
