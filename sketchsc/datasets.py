"""Synthetic points near a union of flats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from sketchsc._core.checks import (
    Seed,
    as_seed,
    check_choice,
    check_integer,
    check_n_clusters,
    require_memory,
)
from sketchsc._core.feedback import InputError
from sketchsc._core.threads import spans

__all__ = ["make_subspaces"]

NOISE_CONVENTIONS = ("coordinate", "length")
_VALUES_PER_BLOCK = 2**21


@dataclass(frozen=True)
class SubspaceModel:
    """A union of flats that draws its points block by block. See `make_subspaces`."""

    n_samples: int | Sequence[int] = 900
    n_clusters: int | None = None
    subspace_dim: int | Sequence[int] = 3
    n_features: int = 50
    noise: float = 0.0
    noise_convention: str = "coordinate"
    affine: bool = False
    n_outliers: int = 0
    shuffle: bool = True

    def __post_init__(self) -> None:
        check_integer(self.n_features, "the number of features", 2)
        check_integer(self.n_outliers, "the number of outliers", 0)
        check_choice(self.noise_convention, "noise convention", NOISE_CONVENTIONS)
        if not 0 <= self.noise < np.inf:
            raise InputError(f"the noise must be a finite number of at least 0, not {self.noise}")
        if len(self.dims) != len(self.sizes) or self.n_clusters not in (None, len(self.sizes)):
            raise InputError("k, the sizes and the dimensions disagree; give one of each a cluster")
        if max(self.dims) >= self.n_features:
            raise InputError(
                f"the subspace dimension {max(self.dims)} must be less than "
                f"the {self.n_features} features"
            )
        needed = 16 * self.shape[0] + 8 * self.n_features * (sum(self.dims) + len(self.dims))
        require_memory(needed, "the labels and bases", "ask for fewer points or features")

    @property
    def sizes(self) -> list[int]:
        if np.ndim(self.n_samples):
            return [check_integer(n, "a cluster's size", 1) for n in np.ravel(self.n_samples)]
        n = check_integer(self.n_samples, "the number of points", 1)
        default = np.size(self.subspace_dim) if np.ndim(self.subspace_dim) else 3
        k = check_n_clusters(default if self.n_clusters is None else self.n_clusters, n)
        return [n // k + (j < n % k) for j in range(k)]

    @property
    def dims(self) -> list[int]:
        dims = np.ravel(self.subspace_dim).tolist()
        if np.ndim(self.subspace_dim) == 0:
            dims *= len(self.sizes)
        return [check_integer(m, "the subspace dimension", 1) for m in dims]

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.sizes) + self.n_outliers, self.n_features

    def blocks(self, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield points (rows, features) and their labels (rows,), in order."""
        rng = np.random.default_rng(seed)
        width = self.n_features
        bases = [np.linalg.qr(rng.standard_normal((width, m)))[0].T for m in self.dims]
        centers = _on_sphere(rng, len(bases), width) * self.affine
        all_labels = np.repeat([*range(len(bases)), -1], [*self.sizes, self.n_outliers])
        if self.shuffle:
            rng.shuffle(all_labels)
        deviation = self.noise / (np.sqrt(width) if self.noise_convention == "length" else 1)
        for start, stop in spans(len(all_labels), max(1, _VALUES_PER_BLOCK // width)):
            labels = all_labels[start:stop]
            points = deviation * rng.standard_normal((len(labels), width))
            for j in np.unique(labels):
                rows = np.flatnonzero(labels == j)
                if j < 0:
                    points[rows] += _on_sphere(rng, len(rows), width)
                else:
                    points[rows] += (
                        _on_sphere(rng, len(rows), len(bases[j])) @ bases[j] + centers[j]
                    )
            yield points, labels


def _on_sphere(rng: np.random.Generator, count: int, dim: int) -> np.ndarray:
    points = rng.standard_normal((count, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def make_subspaces(
    n_samples: int | Sequence[int] = 900,
    n_clusters: int | None = None,
    subspace_dim: int | Sequence[int] = 3,
    n_features: int = 50,
    *,
    noise: float = 0.0,
    noise_convention: str = "coordinate",
    affine: bool = False,
    n_outliers: int = 0,
    shuffle: bool = True,
    dtype: DTypeLike = np.float64,
    random_state: Seed = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw points uniformly from the unit spheres of random subspaces, and add Gaussian noise.

    Parameters
    ----------
    n_samples : int, or one int a cluster
        The points in all, shared equally, or each cluster's size.
    n_clusters : int, optional
        By default the length of `n_samples` or `subspace_dim`, or else 3.
    subspace_dim : int, or one int a cluster
    n_features : int
    noise : float
        σ, as `noise_convention` reads it.
    noise_convention : {"coordinate", "length"}
        σ is the deviation in each coordinate, or the noise vector's root mean square length.
    affine : bool
        Move each subspace off the origin by a random unit vector.
    n_outliers : int
        Further points, uniform on the unit sphere of the whole space, labelled -1.
    shuffle : bool
        If false, rows are sorted by cluster.

    Returns
    -------
    X : array of shape (n, n_features)
    labels : int array of shape (n,)
    """
    model = SubspaceModel(
        n_samples,
        n_clusters,
        subspace_dim,
        n_features,
        noise,
        noise_convention,
        affine,
        n_outliers,
        shuffle,
    )
    n, width = model.shape
    require_memory(n * width * np.dtype(dtype).itemsize, "the points", "use `sketchsc generate`")
    points, labels = np.empty((n, width), dtype), np.empty(n, np.int64)
    start = 0
    for block, block_labels in model.blocks(as_seed(random_state)):
        stop = start + len(block)
        points[start:stop], labels[start:stop] = block, block_labels
        start = stop
    return points, labels
