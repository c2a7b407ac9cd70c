"""First guesses at the flats: segments of a graph of neighbours, or random starts."""

import numpy as np

from sketchsc._core.labels import groups
from sketchsc._core.neighbors import nearest_lines
from sketchsc._core.spectral import unit_rows
from sketchsc._core.threads import thread_map
from sketchsc.points.anchored import cuts
from sketchsc.points.anchored.flats.hypothesis import (
    FEWEST_MEMBERS,
    FITTED_ROWS,
    Dimensions,
    Hypothesis,
    fit_hypothesis,
)
from sketchsc.points.anchored.neighbors import NEIGHBORS, adaptive_weights, neighbor_graph
from sketchsc.points.spectrum import spectrum_of

_STARTS, _ROUNDS = 16, 30
_MOST_PATCHES = 64  # A branch that has kept more flats apart is not going to be one.


def by_angle(
    points: np.ndarray, dims: Dimensions, k: int | None, rng: np.random.Generator
) -> list[Hypothesis]:
    """Link points (n, features) that are in line with the centre, as those of one subspace are."""
    count = min(NEIGHBORS + 1, len(points) - 1)
    neighbors, cosines = nearest_lines(unit_rows(points).astype(np.float32), count, "Linking")
    graph = cuts.symmetric_graph(neighbors[:, :-1], adaptive_weights(1 - cosines))
    return _from_segments(points, graph, dims, k, rng)


def by_distance(
    points: np.ndarray, dims: Dimensions, k: int | None, rng: np.random.Generator
) -> list[Hypothesis]:
    """Link points (n, features) that are near, which suits affine flats in few dimensions."""
    return _from_segments(points, cuts.symmetric_graph(*neighbor_graph(points)[:2]), dims, k, rng)


def _from_segments(
    points: np.ndarray, graph: cuts.Graph, dims: Dimensions, k: int | None, rng: np.random.Generator
) -> list[Hypothesis]:
    """Over-segment, and merge back towards k. Of each branch keep the shortest description."""
    labels = cuts.over_segment(graph, 1.0, rng)
    members = groups(labels, labels.max() + 1)

    def fit(rows: np.ndarray) -> list[Hypothesis]:
        return [fit_hypothesis(points, rows, dims)] if len(rows) >= FEWEST_MEMBERS else []

    kept = list(thread_map(fit, members))
    for stays, joins, touch in cuts.merge_order(cuts.contracted(graph, labels), k or 1):
        parts = kept[stays] = kept[stays] + kept[joins]
        kept[joins] = []
        if touch and 1 < len(parts) <= _MOST_PATCHES:
            rows = np.sort(np.concatenate([part.members for part in parts]))
            whole = fit_hypothesis(points, rows, dims, trim=False)
            extent = whole.spectrum.variances[0]
            if whole.description_length(extent) < sum(p.description_length(extent) for p in parts):
                kept[stays] = [whole]
    return [each for branch in kept for each in branch]


def from_random_starts(
    points: np.ndarray, dims: Dimensions, k: int | None, rng: np.random.Generator
) -> list[Hypothesis]:
    """Run K-subspaces on points (n, features) from many random starts at once, and keep the best.

    Where flats nearly fill the space, a point's neighbours are of any flat, and only this works.
    """
    (n, features), k = points.shape, k or int(rng.integers(2, 6))
    lifted = np.column_stack([points, np.ones(n)])
    products = (lifted[:, :, None] * lifted[:, None]).reshape(n, -1)
    shares = rng.random((_STARTS, k, n)) ** 8
    for step in range(_ROUNDS):
        moments = (shares.reshape(-1, n) @ products).reshape(_STARTS, k, features + 1, -1)
        moments /= moments[..., -1:, -1:] + 1e-300
        centers = moments[..., :-1, -1:].copy()
        # Flats held to the centre cannot settle as parallel slabs, so half of the starts begin so.
        centers[::2] *= step > _ROUNDS // 2
        normals = np.linalg.eigh(moments[..., :-1, :-1] - centers @ centers.mT)[1]
        normals = normals[..., : features - dims.most]
        normals = np.concatenate([normals, -centers.mT @ normals], axis=2)
        residuals = (normals @ normals.mT).reshape(_STARTS * k, -1) @ products.T
        residuals = np.abs(residuals).reshape(_STARTS, k, n)
        least = residuals.min(axis=1, keepdims=True)
        # Weights that fall with the residual let a flat lock on, though strangers are about.
        shares = (residuals == least) / (least + least.mean(axis=2, keepdims=True) + 1e-30)
    labels = residuals[np.sqrt(least).sum(axis=2).argmin()].argmin(axis=0)
    found = (rows for rows in groups(labels, k) if len(rows) >= FEWEST_MEMBERS)
    return [fit_hypothesis(points, rows, dims) for rows in found]


def halve(points: np.ndarray, whole: Hypothesis, dims: Dimensions) -> list[Hypothesis]:
    """Part a flat's members by how they tilt out of it, as two flats at a small angle would."""
    if len(whole.members) < 2 * FEWEST_MEMBERS or not whole.dim:
        return [whole]
    own = points[whole.members] - whole.spectrum.center
    along = own @ whole.axes.T
    off = own - along @ whole.axes
    tilt = off @ spectrum_of(off[:FITTED_ROWS], 1).axes.sum(axis=0) * along[:, 0]
    halves = np.array_split(whole.members[np.argsort(tilt, kind="stable")], 2)
    return [fit_hypothesis(points, np.sort(half), dims) for half in halves]
