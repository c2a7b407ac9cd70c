"""Pictures of a clustering: tracks, points, sketches and hypergraphs."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from PIL import Image
from scipy import sparse

from sketchsc.io.atomic import atomic_output
from sketchsc.io.limits import check_file, parsing

if TYPE_CHECKING:
    from sketchsc.hypergraph.protocols import EdgeSource

MAX_MARKS = 5000  # More would only hide one another.
_MIN_MARKS = 50
_MAX_VALUES = 5 * 10**6
_MAX_BINS = 300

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


def read_image(path: Path) -> np.ndarray:
    """Read a video frame as (height, width, 3) bytes."""
    check_file(path)
    with parsing(path, "image"), Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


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
) -> Figure:
    """Draw tracks (n, frames, 2) by cluster, each with a mark where it is first seen.

    `wrong` (n,) marks mistakes. With an `image` of the first frame, tracks must be in pixels.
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
    axes.yaxis.set_inverted(True)  # Image rows run downwards.
    if image is not None:
        axes.imshow(image, alpha=0.75)
        axes.set(xlim=(-0.5, image.shape[1] - 0.5), ylim=(image.shape[0] - 0.5, -0.5))
    _finish(figure, axes, title, len(rows), len(labels))
    return figure


def plot_clusters(
    labels: np.ndarray,
    wrong: np.ndarray | None,
    title: str,
    points: tuple[np.ndarray, np.ndarray] | None,
    embedding: tuple[np.ndarray, np.ndarray] | None,
) -> Figure:
    """Draw a panel for the `points` and one for a sketch's `embedding`, whichever are given.

    Each is a pair: row numbers (rows,) and their coordinates (rows, any).
    """
    panels = []
    if points is not None:
        rows, coordinates = points
        flat = coordinates.shape[1] == 2
        name = "The points" if flat else "The points, on their first two principal axes"
        panels.append((name, rows, coordinates if flat else principal_view(coordinates)))
    if embedding is not None:
        rows, coordinates = embedding
        name = "The sketch's spectral embedding"
        panels.append((name, rows, separating_view(coordinates, labels[rows])))
    figure = Figure(figsize=(4.6 * len(panels) + 2, 5), layout="constrained")
    for axes, (name, rows, view) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        draw_clusters(axes, view, rows, labels, wrong)
        axes.set_title(name, fontsize=10)
        axes.set_aspect("equal", adjustable="datalim")
    _finish(figure, figure.axes[0], title, len(panels[0][1]), len(labels))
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
    for offsets, nodes, weights in graph.edge_blocks(zeros=False):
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
    from sklearn.utils.extmath import randomized_svd

    centered = points.astype(float) - np.median(points, axis=0)
    # Axes come from directions only, so that one far outlier does not set them.
    lengths = np.linalg.norm(centered, axis=1, keepdims=True)
    axes = randomized_svd(centered / np.where(lengths > 0, lengths, 1), 2, random_state=0)[2]
    return np.pad(centered @ axes.T, ((0, 0), (0, 2 - len(axes))))


def separating_view(coordinates: np.ndarray, labels: np.ndarray) -> np.ndarray:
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
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6))


def _finite(tracks: np.ndarray) -> np.ndarray:
    return tracks[np.isfinite(tracks[..., 0])]


def _finish(figure: Figure, axes: Axes, title: str, shown: int, total: int) -> None:
    if shown < total:
        title += f" ({shown:,} of {total:,} drawn)"
    figure.suptitle(title, parse_math=False)  # A file's name may hold dollar signs.
    handles, names = axes.get_legend_handles_labels()
    if len(handles) > _MAX_LEGEND:
        handles, names = (
            handles[: _MAX_LEGEND - 1] + handles[-1:],
            names[: _MAX_LEGEND - 1] + names[-1:],
        )
    legend = figure.legend(handles, names, loc="outside right center", frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([40])  # type: ignore[union-attr]
