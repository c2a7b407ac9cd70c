"""What every baseline shares: reading the input, and the scikit-learn interface."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import validate_data

from sketchsc._core.checks import Seed, as_seed, check_integer, check_n_clusters, require_memory
from sketchsc._core.feedback import InputError, warn
from sketchsc._core.labels import in_order_of_appearance
from sketchsc._core.rows import ArrayRows
from sketchsc._core.threads import serial_blas

DEFAULT_DIM = 3  # The tracks of a rigid body under an affine camera lie on a 3-flat.
TOO_LARGE = "use fewer points, or the method hsclr"


class Problem(NamedTuple):
    """A checked input: float64 points (n, features) of moderate size, and 2 <= k <= n."""

    points: np.ndarray
    k: int
    seed: int
    from_tracks: bool


class Baseline(ClusterMixin, BaseEstimator, ABC):
    """A method that clusters points (n, features) or complete tracks (n, frames, 2)."""

    n_clusters: int
    random_state: Seed

    @abstractmethod
    def _cluster(self, problem: Problem) -> np.ndarray:
        """Return labels (n,)."""

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Cluster points (n, features) or tracks (n, frames, 2), and set ``labels_`` (n,)."""
        name = type(self).__name__
        try:
            data = validate_data(self, X, allow_nd=True, ensure_all_finite=False)
        except ValueError as error:
            raise InputError(" ".join(str(error).split())) from error
        k = check_n_clusters(self.n_clusters, len(data))
        seed = as_seed(self.random_state)
        self._require_memory(3 * 8 * data.size)
        points = _read_points(data) if data.ndim == 2 else stack_tracks(data, name)
        if k == 1 or (points == points[0]).all():
            labels = np.zeros(len(points), np.int64)
        else:
            with serial_blas():
                labels = self._cluster(Problem(points, k, seed, from_tracks=data.ndim == 3))
        self.labels_ = in_order_of_appearance(labels)
        if (found := self.labels_.max() + 1) < k:
            warn(f"{name} found only {found} of the {k} clusters")
        return self

    def _require_memory(self, n_bytes: float) -> None:
        require_memory(n_bytes, type(self).__name__, TOO_LARGE)


def _read_points(data: np.ndarray) -> np.ndarray:
    """Return finite points with a root mean square length of 1, so that units do not matter."""
    points = ArrayRows(data).read(0, len(data)).astype(np.float64)
    if largest := max(points.max(), -points.min()):
        points /= largest  # First, so that no square overflows.
        points *= np.sqrt(len(points) / np.einsum("ij,ij->", points, points))
    return points


def stack_tracks(tracks: np.ndarray, method: str) -> np.ndarray:
    """Turn complete tracks (n, frames, 2) into points (n, 2 * frames), for the named method.

    Published settings assume that the image spans [-1, 1], as in Hopkins 155. Tracks in any
    other units are moved and scaled so that their bounding box does.
    """
    if tracks.ndim != 3 or tracks.shape[2] != 2 or tracks.size == 0:
        raise InputError(
            f"{method} takes points (n, features) or tracks (n, frames, 2), "
            f"not an array of shape {tracks.shape}"
        )
    if not np.isfinite(tracks).all():
        raise InputError(
            f"{method} cannot handle gaps, and these tracks have some (NaN or infinity); "
            "use the method hsclr (MotionSegmentation), or keep only complete tracks"
        )
    tracks = tracks.astype(np.float64)
    low, high = tracks.min(axis=(0, 1)), tracks.max(axis=(0, 1))
    if np.abs(tracks).max() > 2:
        tracks = (tracks - (low + high) / 2) / ((high - low).max() / 2 or 1)
    return tracks.reshape(len(tracks), -1)


def setting(value: int | None, name: str, default: int) -> int:
    """Return a positive whole-number parameter, or its default where it is None."""
    return default if value is None else check_integer(value, name, 1)


def flat_dimension(subspace_dim: int | None, n_features: int) -> int:
    """Return m, which is 3 unless it is given or there are too few features for that."""
    m = setting(subspace_dim, "the subspace dimension", min(DEFAULT_DIM, n_features - 1))
    if not 0 < m < n_features:
        raise InputError(
            f"the subspace dimension {max(m, 1)} must be less than the {n_features} feature(s)"
        )
    return m


def without_spare_features(points: np.ndarray) -> np.ndarray:
    """Rotate points (n, features) into at most n coordinates, keeping their inner products."""
    if points.shape[1] <= len(points):
        return points
    return np.transpose(np.linalg.qr(points.T, "r"))
