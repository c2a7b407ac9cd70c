"""Flats as the cores of a sketch."""

from dataclasses import dataclass

import numpy as np

from sketchsc._core.labels import compact
from sketchsc._core.spectral import sparse_rows
from sketchsc._core.threads import thread_map
from sketchsc.points.anchored import cuts
from sketchsc.points.anchored.cores import Cores, Edges, Estimate
from sketchsc.points.anchored.flats.hypothesis import FITTED_ROWS, Hypothesis, as_arrays
from sketchsc.points.anchored.flats.mixture import assign
from sketchsc.points.anchored.flats.nearest import Nearest, nearest_flats
from sketchsc.points.anchored.views import View

_ROWS_AN_AXIS = 16  # With fewer, half of them would fit a flat too loosely.


@dataclass(frozen=True)
class FlatCores(Cores):
    """Two cores for each of K flats, each fitted to half of its points.

    Their votes together are as good as one flat's, and they allow a cut into up to 2K clusters.
    """

    kind = "flats"
    reason_for_count = "that many flats explain the points"

    flats: np.ndarray  # (2K, 1 + m, dimensions), as `nearest_flats` takes them
    costs: np.ndarray  # (2K, 2), likewise
    affinities: np.ndarray  # (K, K): how much the flats' points would settle for each other

    @classmethod
    def of(cls, view: View, points: np.ndarray, found: list[Hypothesis]) -> "FlatCores":
        """Make cores of the flats that were `found` among points (n, dimensions) of the view."""
        halves = thread_map(lambda each: _halves(points, each), found)
        ranges = np.repeat([(each.typical, each.limit) for each in found], 2, axis=0)
        nearest = assign(points[: 64 * len(found) + 1024], found)
        shares = sparse_rows(nearest.flats, 1 / (1 + nearest.gaps), len(found))
        arrays = as_arrays([half for pair in halves for half in pair])
        return cls(view, ranges.astype(np.float32), *arrays, (shares.T @ shares).toarray())

    def edges(self, rows: np.ndarray) -> Edges:
        cores, gaps, residuals = self._nearest(rows)
        # A weight is the core's likelihood beside the best one's. The cap spares slow underflows.
        weights = 255 * np.exp(np.minimum(gaps, 20) * np.float32(-0.5)) + np.float32(0.5)
        return Edges(cores, weights.astype(np.uint8), residuals)

    def _nearest(self, rows: np.ndarray) -> Nearest:
        center, scale = self.view.center, self.view.scale
        if self.view.axes is not None:
            rows, center, scale = self.view(rows), np.zeros(self.view.dimensions), 1.0
        return nearest_flats(rows, center, scale, self.flats, self.costs)

    def estimate(self, seed: int) -> Estimate:
        return Estimate(len(self.affinities))

    def cut(self, k: int, seed: int) -> np.ndarray:
        clusters = np.repeat(cuts.merge(cuts.Graph(self.affinities.astype(float)), k), 2)
        parted = np.argsort(-self.affinities.diagonal(), kind="stable")[: k - clusters.max() - 1]
        clusters[2 * parted] = len(self) + parted
        return compact(clusters)

    def embedding(self, count: int, seed: int) -> np.ndarray:
        return np.eye(max(count, 2))[self.cut(count, seed)]

    def coordinates(self, rows: np.ndarray) -> np.ndarray:
        """Return the logarithm of each row's distance (n, K) from each flat."""
        points = self.view(rows).astype(np.float64)
        offsets = (points - flat[0] - points @ flat[1:].T @ flat[1:] for flat in self.flats[::2])
        residuals = np.column_stack([np.vecdot(each, each) for each in offsets])
        return np.log(residuals + residuals.mean() / 100 + np.finfo(float).tiny) / 2

    @property
    def space(self) -> str:
        return "the distances from the flats"

    def is_sound(self) -> bool:
        c = len(self)
        shapes = self.flats.shape[::2], self.costs.shape, self.affinities.shape
        is_real = self.flats.dtype in (np.float32, np.float64) and self.flats.shape[1] > 0
        return (
            is_real and c % 2 == 0 and shapes == ((c, self.view.dimensions), (c, 2), (c // 2,) * 2)
        )


def _halves(points: np.ndarray, whole: Hypothesis) -> list[Hypothesis]:
    """Fit the flat to alternate members, by one step of subspace iteration from its own axes."""
    if len(whole.members) < _ROWS_AN_AXIS * (whole.dim + 1):
        return [whole, whole]
    halves = []
    for first in range(2):
        own = points[whole.members[first::2][:FITTED_ROWS]]
        own = own - (center := own.mean(axis=0, dtype=np.float64))
        axes = np.linalg.qr(own.T @ (own @ whole.axes.T))[0].T
        halves.append(whole._replace(spectrum=whole.spectrum._replace(center=center, axes=axes)))
    return halves
