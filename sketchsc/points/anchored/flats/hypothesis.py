"""One flat, fitted to some points, and what it costs to describe points by it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sketchsc.points.anchored.cores import residual_range
from sketchsc.points.anchored.flats.nearest import resolution
from sketchsc.points.spectrum import Spectrum, spectrum_of

FITTED_ROWS = 2048
FEWEST_MEMBERS = 4
LABEL_COST = 4  # Twice a label's likelihood, or a sphere would be cheaper as many thin patches.
_MARGIN = 100  # Residuals this many times the rounding are not blurred by it.


class Dimensions(NamedTuple):
    """The dimensions that flats may have."""

    most: int
    is_given: bool  # Then a flat of no clear dimension takes `most`.


class Hypothesis(NamedTuple):
    """A flat with even noise around it."""

    members: np.ndarray  # It was fitted to the first `FITTED_ROWS` of these.
    spectrum: Spectrum
    dim: int
    noise: float  # The variance in each direction off the flat.
    typical: float  # The residual of a point of this flat that is not among those rows.
    limit: float  # The least residual of an outlier.

    @property
    def axes(self) -> np.ndarray:
        return self.spectrum.axes[: self.dim]

    @property
    def spare(self) -> int:
        return len(self.spectrum.center) - self.dim

    @property
    def is_linear(self) -> bool:
        """Whether the flat passes through the origin of the view, which is the points' centre."""
        center = self.spectrum.center
        foot = center - self.axes @ center @ self.axes
        return bool(foot @ foot <= self.limit + self.spectrum.variances.sum() / 100)

    def is_plain(self, rivals: int) -> bool:
        """Tell whether the members are flatter than chance would leave them, among `rivals`."""
        return self.spectrum.dimension(self.dim, rivals) is not None

    def cost(self, extent: float) -> float:
        """Return −2 log likelihood for a point, with at least the variance `extent` along it."""
        along = np.maximum(self.spectrum.variances[: self.dim], max(extent, self.noise))
        return float(self.spare * np.log(self.noise) + np.log(along).sum())

    def description_length(self, extent: float) -> float:
        """Return the cost of the members, their labels and the flat, up to a shared constant."""
        n = len(self.members)
        return n * (self.cost(extent) - LABEL_COST * np.log(n)) + (
            self.dim + 1
        ) * self.spare * np.log(n)


def fit_hypothesis(
    points: np.ndarray, members: np.ndarray, dims: Dimensions, trim: bool = True
) -> Hypothesis:
    """Fit a flat to the points (n, features) with these numbers.

    With `trim`, it is fitted again without outliers, and without members that fit only because
    an axis has turned to them.
    """
    own = points[members[:FITTED_ROWS]]
    spectrum = spectrum_of(own, dims.most)
    dim = min(spectrum.dimension(dims.most) or _likeliest(spectrum, dims), len(spectrum.axes))
    own = own - spectrum.center
    squares = (own @ spectrum.axes[:dim].T) ** 2
    n, leverages = len(own), squares @ (1 / squares.sum(axis=0))
    least = _least_residual(spectrum)
    residuals = np.maximum(np.vecdot(own, own) - squares.sum(axis=1), least)
    # A flat lies nearer to the points that it was fitted to than to others.
    optimism = (n + dim + 1) / max(n - dim - 1, 1)
    typical, limit = residual_range(residuals)
    is_stray = (residuals > limit * optimism) | (leverages > max(0.5, 4 * dim / n))
    if trim and 0 < is_stray.sum() < n / 2:
        return fit_hypothesis(points, np.delete(members, np.flatnonzero(is_stray)), dims, False)
    noise = max(spectrum.variances[dim:].sum() * n / max(n - dim - 1, 1), least)
    noise /= points.shape[1] - dim
    return Hypothesis(members, spectrum, dim, noise, typical * optimism, limit * optimism)


def as_arrays(hypotheses: Sequence[Hypothesis]) -> tuple[np.ndarray, np.ndarray]:
    """Return the flats and their costs, as `nearest_flats` takes them."""
    extent = common_extent(hypotheses)
    depth, features = 1 + max(each.dim for each in hypotheses), len(hypotheses[0].spectrum.center)
    flats, costs = np.zeros((len(hypotheses), depth, features)), np.empty((len(hypotheses), 2))
    for flat, cost, each in zip(flats, costs, hypotheses, strict=True):
        center = each.spectrum.center
        flat[0], flat[1 : 1 + each.dim] = center - each.axes @ center @ each.axes, each.axes
        cost[:] = 1 / each.noise, each.cost(extent) - 2 * np.log(len(each.members))
    costs[:, 1] -= costs[:, 1].min()
    is_coarse = all(
        each.noise * each.spare > _least_residual(each.spectrum, np.float32) for each in hypotheses
    )
    return flats.astype(np.float32 if is_coarse else np.float64), costs


def common_extent(hypotheses: Sequence[Hypothesis]) -> float:
    """Return the variance that all flats are taken to have along them, so that none gains by
    being short."""
    return max(float(each.spectrum.variances[0]) for each in hypotheses)


def _likeliest(spectrum: Spectrum, dims: Dimensions) -> int:
    """Return the dimension for points that show none plainly."""
    most = max(1, min(dims.most, (spectrum.n_points - 2) // 2))
    drops = spectrum.past_each_dimension(most)[0]
    return most if dims.is_given or not len(drops) else int(drops.argmax()) + 1


def _least_residual(spectrum: Spectrum, dtype: type = np.float64) -> float:
    reach = 1 + spectrum.center @ spectrum.center + spectrum.variances.sum()
    return float(_MARGIN * resolution(dtype) * reach)
