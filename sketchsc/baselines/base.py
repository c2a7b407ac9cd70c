"""What every baseline shares: reading the input, and the scikit-learn interface."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import validate_data

from sketchsc._core.checks import (
    Count,
    Seed,
    as_seed,
    check_integer,
    check_n_clusters,
    require_memory,
)
from sketchsc._core.feedback import InputError, note, warn
from sketchsc._core.labels import in_order_of_appearance
from sketchsc._core.rows import ArrayRows
from sketchsc._core.spectral import unit_rows
from sketchsc._core.threads import serial_blas
from sketchsc.baselines.completion import complete_tracks
from sketchsc.baselines.far_rows import FAR, directions, find_far_rows, labels_by_angle

DEFAULT_DIM = 3  # The tracks of a rigid body under an affine camera lie on a 3-flat.
_USUAL_MOTIONS = 3  # For filling gaps before k is known.
TOO_LARGE = "use fewer points, or the method hsclr"


class Problem(NamedTuple):
    """A checked input: float64 points (n, features) of moderate size, and 2 <= k <= n."""

    points: np.ndarray
    k: int
    seed: int
    from_tracks: bool

    def on_subspaces(self) -> np.ndarray:
        """Return unit points, or tracks with a 1 appended, which turns their flats to subspaces."""
        if self.from_tracks:
            return np.column_stack([self.points, np.ones(len(self.points))])
        return unit_rows(self.points)


class Baseline(ClusterMixin, BaseEstimator, ABC):
    """A method that clusters points (n, features) or tracks (n, frames, 2)."""

    n_clusters: int
    random_state: Seed
    _uses_lengths = False  # Of points. Most methods see only their directions.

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
        if data.ndim == 2:
            data = ArrayRows(data).read(0, len(data)).astype(np.float64)
        else:
            data = _checked_tracks(data, name)
        with serial_blas():
            if data.ndim == 2 and not self._uses_lengths:
                data = directions(data)
                labels = self._label(data, k, seed)
            else:
                labels = self._label_apart_from_far_rows(data, k, seed)
        self.labels_ = in_order_of_appearance(labels)
        if (found := self.labels_.max() + 1) < k:
            warn(f"{name} found only {found} of the {k} clusters")
        return self

    def _label_apart_from_far_rows(self, data: np.ndarray, k: int, seed: int) -> np.ndarray:
        rows = data.reshape(len(data), -1)
        far = find_far_rows(rows)
        if not 0 < (count := np.count_nonzero(far)) <= len(data) - k:
            return self._label(data, k, seed)
        first = far.argmax() + 1
        warn(
            f"{type(self).__name__} sets aside {count:,} of the rows, from row {first:,} on, "
            f"as over {FAR} times as far out as the rest, and labels them only by angle"
        )
        labels = np.empty(len(data), np.int64)
        labels[~far] = self._label(data[~far], k, seed)
        labels[far] = labels_by_angle(rows[far], rows[~far], labels[~far])
        return labels

    def _label(self, data: np.ndarray, k: int, seed: int) -> np.ndarray:
        """Cluster checked points or tracks, which may be overwritten."""
        from_tracks = data.ndim == 3
        points = stack_tracks(data, type(self).__name__, k) if from_tracks else _rescale(data)
        if k == 1 or (points == points[0]).all():
            return np.zeros(len(points), np.int64)
        return self._cluster(Problem(points, k, seed, from_tracks))

    def _require_memory(self, n_bytes: float) -> None:
        require_memory(n_bytes, type(self).__name__, TOO_LARGE)


def _rescale(points: np.ndarray) -> np.ndarray:
    """Give points a root mean square length of 1, in place, so that units do not matter."""
    if largest := max(points.max(), -points.min()):
        points /= largest  # First, so that no square overflows.
        points *= np.sqrt(len(points) / np.einsum("ij,ij->", points, points))
    return points


def _checked_tracks(tracks: np.ndarray, method: str) -> np.ndarray:
    if tracks.ndim != 3 or tracks.shape[2] != 2 or tracks.size == 0:
        raise InputError(
            f"{method} takes points (n, features) or tracks (n, frames, 2), "
            f"not an array of shape {tracks.shape}"
        )
    tracks = tracks.astype(np.float64, copy=False)
    if np.isinf(tracks).any():
        raise InputError("these tracks hold infinity; mark a hidden position with NaN")
    if np.isnan(tracks).any(axis=2).all():
        raise InputError("no track is seen in any frame; every position is NaN")
    return tracks


def stack_tracks(tracks: np.ndarray, method: str, k: Count = "auto") -> np.ndarray:
    """Turn tracks (n, frames, 2) of k motions into points (n, 2 * frames), for the named method.

    Gaps are filled, and frames that show nothing dropped. Published settings assume that the image
    spans [-1, 1], as in Hopkins 155. Tracks in other units are moved and scaled so that their
    bounding box does.
    """
    tracks = _checked_tracks(tracks, method)
    hidden = np.isnan(tracks).any(axis=2)
    tracks, hidden = (part.compress(~hidden.all(axis=0), axis=1) for part in (tracks, hidden))
    seen = tracks[~hidden]
    low, high = seen.min(axis=0), seen.max(axis=0)
    if np.abs(seen).max() > 2:
        tracks = (tracks - (low + high) / 2) / ((high - low).max() / 2 or 1)
    if hidden.any():
        motions = _USUAL_MOTIONS if k == "auto" else k
        rank = min((DEFAULT_DIM + 1) * motions, 2 * tracks.shape[1] - 1)
        note(
            f"{method} needs complete tracks, so the {hidden.mean():.1%} of positions that are "
            f"hidden are filled in by probabilistic PCA of rank {rank}"
        )
        tracks = complete_tracks(tracks, rank)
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
