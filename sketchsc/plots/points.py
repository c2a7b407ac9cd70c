"""Pictures of clustered points, and of their sketches."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from sketchsc.plots.marks import MAX_LEGEND, N_COLORS, draw_clusters, finish, number_clusters

if TYPE_CHECKING:
    pass

_PERPLEXITY = 10  # About as many neighbours as the clustering heeds.

PRINCIPAL_VIEW = "first two principal axes"
FLAT_VIEW = "a projection chosen to turn the clusters apart"


def plot_points(
    rows: np.ndarray,
    points: np.ndarray,
    labels: np.ndarray,
    wrong: np.ndarray | None,
    title: str,
    seen: tuple[np.ndarray, str] | None = None,
) -> Figure:
    """Draw the `points` (rows, features) of some `rows`: in two views, unless they are planar.

    `seen` gives the same points (rows, any) in the space where the clusters were found, and its
    name. They are laid out by t-SNE, which is not told the labels.
    """
    views = {"": points}
    if points.shape[1] != 2:
        views = {PRINCIPAL_VIEW: principal_view(points)}
        if len(rows) > 3 * _PERPLEXITY and (seen or labels.max() >= MAX_LEGEND):
            coordinates, space = seen or (points, "the given coordinates")
            views[f"t-SNE of {space}"] = neighbor_view(coordinates)
        elif labels.max() > 0:
            views[FLAT_VIEW] = flat_view(points, labels[rows])
    is_crowded = labels.max() >= MAX_LEGEND
    side = 7 if is_crowded else 4.6
    figure = Figure(figsize=(side * len(views) + 2, side + 0.4), layout="constrained")
    for position, (name, view) in enumerate(views.items(), 1):
        axes = figure.add_subplot(1, len(views), position, xlabel=name)
        draw_clusters(axes, view, rows, labels, wrong)
        axes.set_aspect("equal", adjustable="datalim")
        if name.startswith("t-SNE"):
            axes.set(xticks=[], yticks=[])
    if labels.max() >= N_COLORS:
        number_clusters(axes, view, labels[rows])
    finish(figure, title, len(rows), len(labels))
    return figure


def plot_sketch(
    rows: np.ndarray,
    embedding: np.ndarray,
    labels: np.ndarray,
    confidence: np.ndarray | None,
    wrong: np.ndarray | None,
    title: str,
) -> Figure:
    """Draw the spectral `embedding` (rows, any) of some `rows`, and their confidences, if any."""
    panels = 1 + (confidence is not None)
    figure = Figure(figsize=(4.6 * panels + 2, 5), layout="constrained")
    axes = figure.add_subplot(1, panels, 1, xticks=[], yticks=[])
    view = _corner_view(embedding, labels[rows])
    # A well separated cluster would otherwise be one mark.
    view = view + np.random.default_rng(0).normal(0, 0.015 * np.abs(view).max(), view.shape)
    draw_clusters(axes, view, rows, labels, wrong)
    if labels.max() >= N_COLORS:
        number_clusters(axes, view, labels[rows])
    axes.set(xlabel="spectral embedding, slightly jittered")
    axes.set_aspect("equal", adjustable="datalim")
    if confidence is not None:
        axes = figure.add_subplot(1, 2, 2, xlabel="points, sorted by cluster and confidence")
        rank = np.argsort(np.lexsort((-confidence[rows], labels[rows])))
        draw_clusters(axes, np.column_stack([rank, confidence[rows]]), rows, labels, wrong)
        axes.set(ylabel="confidence", ylim=(-0.03, 1.03), xticks=[])
    finish(figure, title, len(rows), len(labels))
    return figure


def principal_view(points: np.ndarray) -> np.ndarray:
    """Project points (n, features) on their first two principal axes."""
    view = (points - np.median(points, axis=0)) @ _principal_axes(points, 2).T
    return np.pad(view, ((0, 0), (0, 2 - view.shape[1])))


def flat_view(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Map points (n, features) linearly to the plane, giving each cluster its own direction.

    A cluster's first principal axis goes along that direction, and its second, shrunk, across it.
    Centres that differ go round a circle.
    """
    points = points - np.median(points, axis=0).astype(float)
    spread = np.median(np.hypot.reduce(points, axis=1)) or 1  # Squares might overflow.
    names = np.unique(labels[labels >= 0])
    vectors, images = [], []
    for name, angle in zip(names, np.pi * np.arange(len(names)) / len(names), strict=True):
        own, turn = points[labels == name], np.exp(1j * angle)  # The plane is the complex plane.
        center, axes = np.median(own, axis=0) / spread, _principal_axes(own, 3)
        vectors += [center, *axes]
        images += [2 * np.linalg.norm(center) * turn**2, *[turn, 0.2j * turn, 0][: len(axes)]]
    # Flats that share directions cannot be turned apart; the cut-off keeps noise from doing it.
    view = points @ np.linalg.lstsq(np.array(vectors), np.array(images), rcond=0.15)[0]
    return np.column_stack([view.real, view.imag])


def neighbor_view(points: np.ndarray) -> np.ndarray:
    """Lay points (n, features) out in the plane so that neighbours stay neighbours."""
    from sklearn.manifold import TSNE

    points = points - np.median(points, axis=0).astype(float)
    points = np.clip(points / (np.quantile(np.abs(points), 0.99) or 1), -100, 100)
    start = principal_view(points) + np.random.default_rng(0).normal(0, 1e-3, (len(points), 2))
    start *= 1e-4 / start.std()
    layout = TSNE(perplexity=_PERPLEXITY, max_iter=750, angle=0.7, init=start, random_state=0)
    return layout.fit_transform(points)


def _principal_axes(points: np.ndarray, count: int) -> np.ndarray:
    from sklearn.utils.extmath import randomized_svd

    centered = points.astype(float) - np.median(points, axis=0)
    # Axes come from directions only, so that one far outlier does not set them.
    lengths = np.hypot.reduce(centered, axis=1, keepdims=True, initial=0)
    return randomized_svd(centered / np.where(lengths > 0, lengths, 1), count, random_state=0)[2]


def _corner_view(coordinates: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Map coordinates (n, c) linearly to the plane, with the clusters' means near one circle.

    k clusters sit in k orthogonal directions, so any two axes would show most of them overlapping.
    """
    assigned = labels >= 0
    names, index = np.unique(labels[assigned], return_inverse=True)
    if len(names) < 3:
        return coordinates[:, :2]
    angles = 2 * np.pi * index / len(names)
    corners = np.column_stack([np.sin(angles), np.cos(angles)])
    return coordinates @ np.linalg.lstsq(coordinates[assigned], corners)[0]
