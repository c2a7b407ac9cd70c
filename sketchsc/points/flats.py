"""The flat that fits a cluster, and its dimension."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.rows import RowSource
from sketchsc._core.sampling import distinct
from sketchsc._core.threads import spans, thread_map

MAX_ESTIMATED_DIM = 32
_FITTED_ROWS = 1024
_GAP = 4  # The ratio of successive variances that marks the end of a flat.
_ROUNDING = 1e-12


class Flat(NamedTuple):
    """The points ``center + coefficients @ basis``.

    Attributes
    ----------
    center : array of shape (features,)
    basis : array of shape (dimension, features)
        Orthonormal rows, in order of falling variance.
    residual : float
        The root mean square distance of the cluster's points from the flat, far outliers aside.
    """

    center: np.ndarray
    basis: np.ndarray
    residual: float

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return the distance (n,) of each of the points (n, features) from the flat."""
        offsets = np.atleast_2d(np.asarray(points)) - self.center
        offsets -= offsets @ self.basis.T @ self.basis
        return _lengths(offsets)


class Shape(NamedTuple):
    """How a cluster's variance falls off from one principal axis to the next."""

    center: np.ndarray  # (features,)
    axes: np.ndarray  # (r, features)
    variances: np.ndarray  # (r,), as shares of the largest
    spread: float  # The deviation along the first axis.
    n_points: int

    def residual(self, dim: int) -> float:
        """Return the root mean square distance from the best flat of dimension `dim`."""
        return self.spread * float(np.sqrt(max(self.variances[dim:].sum(), _ROUNDING)))

    def dimension(self, most: int) -> int | None:
        """Return the last dimension, up to `most`, at which the variance drops sharply."""
        most = min(most, len(self.variances) - 1, self.n_points // 2)
        drops = self.variances[:most] > _GAP * np.maximum(self.variances[1 : most + 1], _ROUNDING)
        return int(np.flatnonzero(drops)[-1]) + 1 if drops.any() else None

    def leaves_only_noise(self, dim: int) -> bool:
        """Tell whether the variance past `dim` is about even, by the Marchenko-Pastur law."""
        rest, spare = self.variances[dim:], len(self.center) - dim
        edge = (1 + np.sqrt(spare / self.n_points)) ** 2 * rest.sum() / spare
        return bool(rest[0] <= max(2 * edge, _ROUNDING))


def spectrum_of(points: np.ndarray, most: int) -> Shape:
    """Return the shape of points (n, features), less the few that stray from the rest's flat."""
    points = points.astype(np.float64)
    distances = _lengths(points - np.median(points[:256], axis=0))
    points = points[distances <= 10 * np.quantile(distances, 0.75)]
    shape = _principal(points)
    if len(points) < 16:
        return shape
    # A stray point takes an axis for itself, so it stands out along the axes past the true ones.
    axes = shape.axes[: max(1, min(2 * most, len(points) // 4))]
    along = (points - shape.center) @ axes.T
    along /= max(np.abs(along).max(), np.finfo(float).tiny)
    spread = np.maximum(np.quantile(np.abs(along), 0.75, axis=0), _ROUNDING**0.5)
    strays = (np.abs(along) > 5 * spread).any(axis=1)
    return _principal(points[~strays]) if 0 < strays.mean() < 0.5 else shape


def fit_flats(
    rows: RowSource, labels: np.ndarray, sizes: np.ndarray, most: int, seed: int
) -> tuple[list[Flat], bool]:
    """Fit a flat of dimension up to `most` to a sample of each cluster's rows.

    Also tells whether most of the points are in clusters that are clearly flat.
    """
    quota = max(min(_FITTED_ROWS, 2**23 // (rows.shape[1] * max(len(sizes), 1))), 8 * most + 8)
    chances, rng = np.append(quota / sizes, 0), np.random.default_rng([seed, 3])
    picked = np.concatenate(
        [
            start + np.flatnonzero(rng.random(stop - start) < chances[labels[start:stop]])
            for start, stop in spans(len(labels), 2**16)
        ]
    )
    points, owners = rows.take(picked), labels[picked]
    fitted = list(thread_map(lambda j: _fit_flat(points[owners == j], most), range(len(sizes))))
    unclear = sum(size for size, (_, clear) in zip(sizes, fitted, strict=True) if not clear)
    return [flat for flat, _ in fitted], 2 * unclear <= sizes.sum()


def _fit_flat(points: np.ndarray, most: int) -> tuple[Flat, bool]:
    shape = spectrum_of(points[distinct(points)], most)
    dim = shape.dimension(most)
    spanned = np.count_nonzero(shape.variances > _ROUNDING)
    flat = Flat(shape.center, shape.axes[: min(dim or most, spanned)].copy(), 0.0)
    distances = flat.distances(points)
    distances = distances[distances <= 100 * np.quantile(distances, 0.75)]  # Not a far outlier.
    residual = _lengths(distances[None])[0] / np.sqrt(len(distances))
    is_thin = shape.variances[most:].sum() < 0.01 * shape.variances.sum()
    clear = dim is not None or is_thin or spanned <= most or len(points) < 2 * most
    return flat._replace(residual=float(residual)), bool(clear)


def _principal(points: np.ndarray) -> Shape:
    center = points.mean(axis=0)
    centred = points - center
    centred /= (unit := max(np.abs(centred).max(), np.finfo(float).tiny))
    if len(points) >= points.shape[1]:
        variances, vectors = np.linalg.eigh(centred.T @ centred)
        axes = vectors.T
    else:
        variances, vectors = np.linalg.eigh(centred @ centred.T)
        axes = vectors.T @ centred
        axes /= np.maximum(_lengths(axes), np.finfo(float).tiny)[:, None]
    spread = unit * np.sqrt(max(variances[-1], 0) / len(points))
    variances = np.maximum(variances[::-1], 0) / max(variances[-1], np.finfo(float).tiny)
    return Shape(center, axes[::-1], variances, spread, len(points))


def _lengths(rows: np.ndarray) -> np.ndarray:
    """Return the length of each row, for values of any magnitude."""
    unit = np.maximum(np.abs(rows).max(axis=1), np.finfo(float).tiny)
    return unit * np.linalg.norm(rows / unit[:, None], axis=1)
