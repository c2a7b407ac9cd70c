"""Subspace clustering of points in memory."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sketchsc._core.checks import Count, Seed, check_choice
from sketchsc._core.feedback import InputError
from sketchsc._core.rows import ArrayRows, as_rows
from sketchsc._core.threads import limit_threads, thread_map
from sketchsc.io.names import warn_of_named_columns
from sketchsc.points.anchored.sketch import AnchoredSketch
from sketchsc.points.building import SAMPLERS, build_sketch
from sketchsc.points.subsample import block_count, read_block
from sketchsc.sketch.clustering import check_stages, cluster_sketch


class SketchSC(ClusterMixin, BaseEstimator):
    """Cluster points that lie near a union of linear or affine subspaces.

    Parameters
    ----------
    n_clusters : int or "auto"
    subspace_dim : int or "auto"
        The dimension m of the flats, or the largest if they differ.
    sampler : {"anchored", "uniform"}
        "anchored" joins each point to a few well-chosen cores. "uniform" is the paper's sampler.
    tuple_size : int, optional
        The points d in an edge, at least m + 2. By default m + 2 for the uniform sampler.
    rate : float, optional
        The share s_n of all tuples that the uniform sampler keeps. By default the paper's budget.
    scale : float, optional
        Uniform weights are exp(−fit / scale), and the paper's scale is 1. By default the weights
        are set from the data.
    variant : {"practical", "paper"}
        See `hsclr`.
    whiten : bool or "auto"
        First whiten the leading directions, as images need. "auto" does so where the points are
        not plainly flats and it separates the clusters better.
    project : int, optional
        First keep this many principal, or whitened, dimensions.
    outliers : bool
        Label -1 the points that fit far worse than their cluster does.
    n_jobs : int, optional
        Threads. By default all cores. The result does not depend on it.
    random_state : int, Generator or None

    Attributes
    ----------
    labels_ : int array of shape (n,)
        From 0, in order of first appearance.
    confidence_ : array of shape (n,), in [0, 1]
        Low for a point that is near two flats, or near none.
    n_clusters_, subspace_dim_ : int
        The number of clusters found, and the dimension used.
    flats_ : list of `Flat`
        Each cluster's `center` (features,), `basis` (dimension, features) and `residual`.
    sketch_ : Sketch
        Can be saved, and clustered again by `hsclr`.
    """

    def __init__(
        self,
        n_clusters: Count = "auto",
        subspace_dim: Count = "auto",
        *,
        sampler: str = "anchored",
        tuple_size: int | None = None,
        rate: float | None = None,
        scale: float | None = None,
        variant: str = "practical",
        whiten: bool | Literal["auto"] = "auto",
        project: int | None = None,
        outliers: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.subspace_dim = subspace_dim
        self.sampler = sampler
        self.tuple_size = tuple_size
        self.rate = rate
        self.scale = scale
        self.variant = variant
        self.whiten = whiten
        self.project = project
        self.outliers = outliers
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Sketch and cluster the points X, of shape (n, features). `y` is ignored."""
        check_choice(self.sampler, "sampler", tuple(SAMPLERS))
        check_stages(SAMPLERS[self.sampler], self.variant, self.outliers)
        warn_of_named_columns(X)
        rows = self._rows(X, reset=True)
        with limit_threads(self.n_jobs):
            sketch = build_sketch(
                rows,
                n_clusters=self.n_clusters,
                subspace_dim=self.subspace_dim,
                sampler=self.sampler,
                tuple_size=self.tuple_size,
                rate=self.rate,
                scale=self.scale,
                whiten=self.whiten,
                project=self.project,
                random_state=self.random_state,
            )
            k = sketch.header["n_clusters"]
            found = cluster_sketch(
                sketch, k, rows=rows, variant=self.variant, outliers=self.outliers
            )
        self.sketch_, self.subspace_dim_ = sketch, sketch.header["subspace_dim"]
        self.labels_, self.confidence_ = found.labels, found.confidence
        self.n_clusters_, self.flats_ = len(found.sizes), found.flats or []
        self._linker = sketch.linker if isinstance(sketch, AnchoredSketch) else None
        self._labeller = found.model
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return labels (n,) for new points (n, features).

        With the default method they are labelled just as the fitted points were. Otherwise each
        goes to its nearest flat.
        """
        check_is_fitted(self)
        rows = self._rows(X, reset=False)

        def label(block: int) -> np.ndarray:
            points = read_block(rows, block)
            if self._linker is None or self._labeller is None:
                return np.argmin([flat.distances(points) for flat in self.flats_], axis=0)
            return self._labeller(self._linker(points), self.outliers)[0]

        with limit_threads(self.n_jobs):
            return np.concatenate(list(thread_map(label, range(block_count(rows)))))

    def _rows(self, X: ArrayLike, reset: bool) -> ArrayRows:
        try:  # Finiteness is checked block by block, by a message that gives the row.
            return as_rows(validate_data(self, X, reset=reset, ensure_all_finite=False))
        except ValueError as error:
            raise InputError(str(error)) from error
