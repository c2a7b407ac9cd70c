"""A small anchored sketch of the subsample, by which settings are judged before the real one."""

from functools import cached_property, lru_cache
from statistics import median_high

import numpy as np

from sketchsc._core.spectral import top_eigenvectors
from sketchsc._core.threads import spans
from sketchsc.points.anchored.cores import AXIS_COST, core_count, grow_cores
from sketchsc.points.anchored.graph import CoreGraph, is_shared, vote
from sketchsc.points.flats import MAX_ESTIMATED_DIM, Shape, spectrum_of

_JUDGED_ROWS = 1024
_SHAPE_ROWS = 512
_SHARPNESS = 3.0
_APART = 0.995  # An eigenvalue above this marks a part that shares no cores with the rest.


class Trial:
    """Cores of dimension `dim` for about k clusters, on distinct, shuffled rows (n, features)."""

    def __init__(
        self, subsample: np.ndarray, dim: int, size: int | None, rough: bool, seed: int, k: int
    ) -> None:
        self.k, self.dim, self.seed = k, dim, seed
        count = max(48, 8 * k) if rough else core_count(k)
        self.cores = grow_cores(subsample, count, k, dim, size)
        rows = np.zeros(len(subsample), bool)
        rows[: max(_JUDGED_ROWS, 100 * k)] = True
        rows[self.cores.members[:, ::4]] = True  # Rare clusters are judged too.
        self.rows = subsample[rows]
        self._found: dict[int, tuple[np.ndarray, list[Shape]]] = {}

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The leading eigenvalues, each near 1 for a well-separated cluster.

        Every edge counts here: keeping only a point's best would make clusters look divided.
        """
        n_cores = len(self.cores.flats)
        runs = spans(len(self.rows), max(256, 2**18 // n_cores))
        weights_of = lru_cache(maxsize=1)(self._dense_weights)  # Often there is one run only.
        moments = sum(np.stack([w.sum(axis=1), np.vecdot(w, w)]) for w in map(weights_of, runs))
        shared = is_shared(*np.asarray(moments))[:, None]
        gram, degrees = np.zeros((n_cores, n_cores), np.float32), np.full(n_cores, 1e-9)
        for weights in map(weights_of, runs):
            weights *= shared
            weights /= np.maximum(weights.sum(axis=0), 1e-9)
            gram += weights @ weights.T
            degrees += weights.sum(axis=1)
        gram /= np.sqrt(degrees)
        gram /= np.sqrt(degrees)[:, None]
        count = min(n_cores, max(24, min(4 * self.k, self.k + 100)))
        values = top_eigenvectors(gram, count, self.seed, tolerance=1e-3)[0].astype(float)
        return np.append(values / values[0], 0) if count < 24 else values / values[0]

    def _dense_weights(self, run: tuple[int, int]) -> np.ndarray:
        """Return the weights (cores, rows) of a run of rows, each row's adding up to 1."""
        fits = self.cores.fits(self.rows[slice(*run)])
        best = fits.min(axis=0)
        widths = np.maximum(np.sqrt(best * fits.mean(axis=0)) - best, 1e-3 * best)
        if self.cores.breaks_ties:
            widths[best < 100 * AXIS_COST] = AXIS_COST
        # The floor keeps products clear of subnormal numbers, which are slow.
        weights = np.exp(np.maximum(_SHARPNESS * (best - fits) / widths, -30), dtype=np.float32)
        return weights / weights.sum(axis=0)

    @cached_property
    def suggested_k(self) -> int:
        """The k at the spectrum's widest gap, less any clusters that are pieces of one flat."""
        most = max(1, len(self.rows) // (self.dim + 1))
        gaps = np.diff(np.log(1.2 - self.spectrum[: most + 1]))  # Those near 1 count for more.
        gaps[0] /= 2  # Flats that cross always leave a gap after the first eigenvalue.
        k = int(gaps.argmax()) + 1
        parts = max(1, int(np.count_nonzero(self.spectrum > _APART)))
        return k if parts >= k else self._count_flats(parts, k)

    def _count_flats(self, parts: int, k: int) -> int:
        """Count k clusters, but once only those that make up a flat no larger than themselves.

        Points on a ring or a long strip fall into runs that share few cores.
        """
        (coarse, wholes), (fine, pieces) = self._clusters(parts), self._clusters(k)
        owners = [np.bincount(coarse[fine == piece]).argmax() for piece in range(len(pieces))]
        for part, whole in enumerate(wholes):
            own = [piece for piece, owner in zip(pieces, owners, strict=True) if owner == part]
            if own and (dim := whole.dimension(MAX_ESTIMATED_DIM)):
                # No larger flat than theirs, and no looser.
                piece_dim = median_high(piece.dimension(MAX_ESTIMATED_DIM) or 0 for piece in own)
                looseness = median_high(piece.residual(dim) for piece in own)
                if dim <= piece_dim and whole.residual(dim) <= 2 * looseness:
                    k -= len(own) - 1
        return k

    def separation(self, k: int) -> float:
        """Return the k-th eigenvalue: 1 if k clusters share no core, and less the more they do."""
        return float(self.spectrum[min(k, len(self.spectrum)) - 1])

    def shapes(self, k: int) -> list[Shape]:
        """Cluster the judged rows, and return the shape of each cluster."""
        return self._clusters(k)[1]

    def _clusters(self, k: int) -> tuple[np.ndarray, list[Shape]]:
        """Return labels and shapes, which both the count and the dimension are judged by."""
        if k not in self._found:
            self._found[k] = self._cluster(k)
        return self._found[k]

    def _cluster(self, k: int) -> tuple[np.ndarray, list[Shape]]:
        cores, weights, fits = self.cores.link(self.rows)
        votes = CoreGraph(cores, weights, len(self.cores.flats)).refined_votes(k, self.seed)
        labels = np.unique(vote(cores, weights, votes)[0], return_inverse=True)[1]
        shapes = []
        for label in range(labels.max() + 1):
            # Outliers, and points of other clusters, are those that the cores fit far worse.
            inside = (labels == label) & (fits <= 3 * np.median(fits[labels == label]))
            shapes.append(spectrum_of(self.rows[inside][:_SHAPE_ROWS], MAX_ESTIMATED_DIM))
        return labels, shapes
