"""What the pictures share: each cluster's look, the legend, and saving."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from sketchsc._core.atomic import atomic_output

if TYPE_CHECKING:
    pass

MAX_MARKS = 5000  # More would only hide one another.
_MIN_MARKS = 50
_MAX_VALUES = 5 * 10**6

# Okabe and Ito's colour-blind safe set. Markers repeat the distinction, and carry it past seven.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_MARKERS = "o^sDvP<>"
_UNASSIGNED = "#999999"
N_COLORS = len(_COLORS)  # More clusters are also numbered where they lie.
MAX_LEGEND = 16
_MAX_NUMBERED = 100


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


def number_clusters(axes: Axes, view: np.ndarray, labels: np.ndarray) -> None:
    """Write each cluster's number beside the most central of its positions (n, 2)."""
    for label in np.unique(labels[labels >= 0])[:_MAX_NUMBERED]:
        own = view[labels == label]
        place = own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
        halo = [withStroke(linewidth=2.5, foreground="white")]
        axes.annotate(str(label), place, (5, 5), textcoords="offset points", path_effects=halo)


def finish(figure: Figure, title: str, shown: int, total: int) -> None:
    """Add the title, which says how many marks are `shown`, and the legend."""
    if shown < total:
        title += f" ({shown:,} of {total:,} drawn)"
    figure.suptitle(title, parse_math=False)  # A file's name may hold dollar signs.
    handles, names = figure.axes[0].get_legend_handles_labels()
    if sum(name.startswith("cluster") for name in names) > MAX_LEGEND:
        others = [place for place, name in enumerate(names) if not name.startswith("cluster")]
        handles, names = [handles[place] for place in others], [names[place] for place in others]
    legend = figure.legend(handles, names, loc="outside right center", frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([40])  # type: ignore[union-attr]
