"""Pictures of a clustering: tracks, points, sketches and hypergraphs."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from scipy import sparse

from sketchsc.hypergraph.passes import pieces
from sketchsc.io.atomic import atomic_output

if TYPE_CHECKING:
    from sketchsc.hypergraph.protocols import EdgeSource

MAX_MARKS = 5000  # More would only hide one another.
_MIN_MARKS = 50
_MAX_VALUES = 5 * 10**6
_MAX_BINS = 300

PRINCIPAL_VIEW = "first two principal axes"
FLAT_VIEW = "a projection chosen to turn the clusters apart"

# Okabe and Ito's colour-blind safe set. Markers repeat the distinction, and carry it past seven.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_MARKERS = "o^sDvP<>"
_UNASSIGNED = "#999999"
_MAX_LEGEND = 16


def cluster_style(label: int) -> tuple[str, str]:
    """Return a cluster's colour and marker."""
    if label < 0:
        return _UNASSIGNED, "."
    return _COLORS[label % len(_COLORS)], _MARKERS[label % len(_MARKERS)]


def spread_rows(n: int, width: int) -> np.ndarray:
    """Choose which of n rows of `width` values to draw, ascending: all, or a random sample."""
    count = min(n, MAX_MARKS, max(_MIN_MARKS, _MAX_VALUES // width))
    return np.sort(np.random.default_rng(0).choice(n, count, replace=False))


def save(figure: Figure, path: Path) -> None:
    """Write a figure whole or not at all, in the format that the suffix names."""
    with atomic_output(path) as temporary:
        figure.savefig(temporary, dpi=130)


def plot_tracks(
    tracks: np.ndarray,
    labels: np.ndarray,
    wrong: np.ndarray | None,
    title: str,
    image: np.ndarray | None = None,
    y_up: bool = False,
) -> Figure:
    """Draw tracks (n, frames, 2) by cluster, each with a mark where it is first seen.

    `wrong` (n,) marks mistakes. With an `image` of the first frame, tracks must be in pixels.
    Their y counts from the top, or with `y_up` from the bottom.
    """
    rows = spread_rows(len(labels), 2 * tracks.shape[1])
    rows = rows[np.isfinite(tracks[rows, :, 0]).any(axis=1)]
    shown = tracks[rows]
    starts = shown[np.arange(len(rows)), np.isfinite(shown[..., 0]).argmax(axis=1)]
    extent = image.shape[1::-1] if image is not None else np.ptp(_finite(shown), axis=0) + 1e-12
    height = float(np.clip(7.5 * extent[1] / extent[0], 2, 8))
    figure = Figure(figsize=(9.5, height + 0.9), layout="constrained")
    axes = figure.subplots()
    colors = [cluster_style(label)[0] for label in labels[rows]]
    axes.add_collection(LineCollection(list(shown), colors=colors, linewidths=0.7, alpha=0.55))
    draw_clusters(axes, starts, rows, labels, wrong)
    axes.set_aspect("equal")
    if image is not None:
        axes.imshow(image[::-1] if y_up else image, alpha=0.6)
        axes.set(xlim=(-0.5, image.shape[1] - 0.5), ylim=(-0.5, image.shape[0] - 0.5))
    axes.yaxis.set_inverted(not y_up)
    _finish(figure, title, len(rows), len(labels))
    return figure


def plot_points(
    rows: np.ndarray, points: np.ndarray, labels: np.ndarray, wrong: np.ndarray | None, title: str
) -> Figure:
    """Draw the `points` (rows, features) of some `rows`: in two views, unless they are planar."""
    views = {"": points}
    if points.shape[1] != 2:
        views = {PRINCIPAL_VIEW: principal_view(points)}
        if labels.max() > 0:
            views[FLAT_VIEW] = flat_view(points, labels[rows])
    figure = Figure(figsize=(4.6 * len(views) + 2, 5), layout="constrained")
    for position, (name, view) in enumerate(views.items(), 1):
        axes = figure.add_subplot(1, len(views), position, xlabel=name)
        draw_clusters(axes, view, rows, labels, wrong)
        axes.set_aspect("equal", adjustable="datalim")
    _finish(figure, title, len(rows), len(labels))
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
    axes.set(xlabel="spectral embedding, slightly jittered")
    axes.set_aspect("equal", adjustable="datalim")
    if confidence is not None:
        axes = figure.add_subplot(1, 2, 2, xlabel="points, sorted by cluster and confidence")
        rank = np.argsort(np.lexsort((-confidence[rows], labels[rows])))
        draw_clusters(axes, np.column_stack([rank, confidence[rows]]), rows, labels, wrong)
        axes.set(ylabel="confidence", ylim=(-0.03, 1.03), xticks=[])
    _finish(figure, title, len(rows), len(labels))
    return figure


def plot_hypergraph(graph: "EdgeSource", labels: np.ndarray, title: str) -> Figure:
    """Draw how much weight each pair of nodes shares, with the nodes sorted by cluster."""
    figure = Figure(figsize=(6.6, 5.6), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(draw_similarity(axes, graph, labels), label="shared weight", shrink=0.8)
    figure.suptitle(title, parse_math=False)
    return figure


def draw_similarity(axes: Axes, graph: "EdgeSource", labels: np.ndarray) -> AxesImage:
    """Draw the similarity matrix in the order of the labels (n,), averaged over groups of nodes."""
    n, bins = len(labels), min(len(labels), _MAX_BINS)
    bin_of = np.empty(n, int)
    bin_of[np.argsort(labels, stable=True)] = np.arange(n) * bins // n
    shared = np.zeros((bins, bins))
    for offsets, nodes, weights in pieces(graph.edge_blocks(zeros=False), 1):
        shape = (len(weights), bins)
        incidence = sparse.csr_array((np.ones(len(nodes)), bin_of[nodes], offsets), shape)
        per_neighbour = weights / np.maximum(np.diff(offsets) - 1, 1)
        shared += (incidence.T @ (incidence * per_neighbour[:, None])).toarray()
        shared -= np.diag(incidence.T @ per_neighbour)  # A node shares nothing with itself.
    shared /= np.outer(*[np.bincount(bin_of)] * 2)
    top = np.quantile(shared[shared > 0], 0.95) if (shared > 0).any() else 1
    picture = axes.imshow(shared, "Greys", vmin=0, vmax=top, extent=(0, n, n, 0))
    names, sizes = np.unique(labels, return_counts=True)
    for label, size, end in zip(names, sizes, np.cumsum(sizes), strict=True):
        box = Rectangle((end - size, end - size), size, size, fill=False, lw=1.5, clip_on=False)
        axes.add_patch(box).set_edgecolor(cluster_style(label)[0])
    axes.set(xlabel="nodes, sorted by cluster")
    return picture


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


def draw_clusters(
    axes: Axes, view: np.ndarray, rows: np.ndarray, labels: np.ndarray, wrong: np.ndarray | None
) -> None:
    """Mark the positions (rows, 2) of some `rows` by their labels, and ring the mistakes."""
    size = float(np.clip(12_000 / max(len(rows), 1), 5, 22))
    sizes = np.bincount(labels + 1)
    for label in np.unique(labels[rows]):
        color, marker = cluster_style(label)
        name = f"{f'cluster {label}' if label >= 0 else 'unassigned'} ({sizes[label + 1]:,})"
        x, y = view[labels[rows] == label].T
        axes.scatter(x, y, size, color, marker=marker, linewidths=0, label=name, zorder=2)
    if wrong is not None and wrong.any():
        x, y = view[wrong[rows]].T
        name = f"mistakes ({np.count_nonzero(wrong):,})"
        axes.scatter(x, y, 3 * size + 15, "none", edgecolors="k", lw=0.8, label=name, zorder=3)


def _finite(tracks: np.ndarray) -> np.ndarray:
    return tracks[np.isfinite(tracks[..., 0])]


def _finish(figure: Figure, title: str, shown: int, total: int) -> None:
    if shown < total:
        title += f" ({shown:,} of {total:,} drawn)"
    figure.suptitle(title, parse_math=False)  # A file's name may hold dollar signs.
    handles, names = figure.axes[0].get_legend_handles_labels()
    if len(handles) > _MAX_LEGEND:
        handles, names = (
            handles[: _MAX_LEGEND - 1] + handles[-1:],
            names[: _MAX_LEGEND - 1] + names[-1:],
        )
    legend = figure.legend(handles, names, loc="outside right center", frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([40])  # type: ignore[union-attr]
