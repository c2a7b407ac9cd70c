"""A small anchored sketch of the pilot, by which settings are judged before the real one."""

from functools import cached_property

import numpy as np

from sketchsc.hypergraph.anchored import CoreGraph, is_shared, vote
from sketchsc.hypergraph.spectral import top_eigenvectors
from sketchsc.sketch.anchored.cores import AXIS_COST, core_count, grow_cores
from sketchsc.sketch.flats import MAX_ESTIMATED_DIM, Shape, shape_of

_JUDGED_ROWS = 1024
_SHAPE_ROWS = 512
_SHARPNESS = 3.0


class Trial:
    """Cores of dimension `dim` for about k clusters, on distinct, shuffled rows (n, features)."""

    def __init__(
        self, pilot: np.ndarray, dim: int, size: int | None, rough: bool, seed: int, k: int
    ) -> None:
        self.k, self.dim, self.seed = k, dim, seed
        count = max(48, 8 * k) if rough else core_count(k)
        self.cores = grow_cores(pilot, count, k, dim, size)
        rows = np.zeros(len(pilot), bool)
        rows[: max(_JUDGED_ROWS, 100 * k)] = True
        rows[self.cores.members[:, ::8]] = True  # Rare clusters are judged too.
        self.rows = pilot[rows]

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The leading eigenvalues, each near 1 for a well-separated cluster.

        Every edge counts here: keeping only a point's best would make clusters look divided.
        """
        fits = self.cores.fits(self.rows)
        best = fits.min(axis=0)
        widths = np.maximum(np.sqrt(best * fits.mean(axis=0)) - best, 1e-3 * best)
        if self.cores.breaks_ties:
            widths[best < 100 * AXIS_COST] = AXIS_COST
        weights = np.exp(_SHARPNESS * (best - fits) / widths)
        weights /= weights.sum(axis=0)
        weights *= is_shared(weights.sum(axis=1), np.sum(weights**2, axis=1))[:, None]
        weights /= np.maximum(weights.sum(axis=0), 1e-9)
        weights /= np.sqrt(np.maximum(weights.sum(axis=1, keepdims=True), 1e-9))
        count = min(len(weights), max(4 * self.k, 24))
        values = top_eigenvectors(weights @ weights.T, count, self.seed, tolerance=1e-3)[0]
        return np.append(values / values[0], 0) if count < 24 else values / values[0]

    @property
    def suggested_k(self) -> int:
        """The k at the widest gap in the spectrum. Gaps near 1 count for more."""
        most = max(1, len(self.rows) // (self.dim + 1))
        return int(np.diff(np.log(1.2 - self.spectrum[: most + 1])).argmax()) + 1

    def separation(self, k: int) -> float:
        """Return the k-th eigenvalue: 1 if k clusters share no core, and less the more they do."""
        return float(self.spectrum[min(k, len(self.spectrum)) - 1])

    def shapes(self, k: int) -> list[Shape]:
        """Cluster the judged rows, and return the shape of each cluster."""
        cores, weights, fits = self.cores.link(self.rows)
        votes = CoreGraph(cores, weights, len(self.cores.flats)).refined_votes(k, self.seed)
        labels, _ = vote(cores, weights, votes)
        shapes = []
        for label in np.unique(labels):
            # Outliers, and points of other clusters, are those that the cores fit far worse.
            inside = (labels == label) & (fits <= 3 * np.median(fits[labels == label]))
            shapes.append(shape_of(self.rows[inside][:_SHAPE_ROWS], MAX_ESTIMATED_DIM))
        return shapes
