"""Pictures of a clustered hypergraph."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from scipy import sparse

from sketchsc.hypergraph.passes import pieces
from sketchsc.plots.marks import cluster_style

if TYPE_CHECKING:
    from sketchsc.hypergraph.protocols import EdgeSource

_MAX_BINS = 300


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
