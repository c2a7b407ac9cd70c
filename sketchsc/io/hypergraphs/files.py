"""Reading and writing a hypergraph in whichever format its file's name implies."""

import gzip
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sketchsc._core.atomic import atomic_output
from sketchsc._core.feedback import InputError, note
from sketchsc.hypergraph.graph import Hypergraph
from sketchsc.hypergraph.protocols import Absent, EdgeSource
from sketchsc.io.hypergraphs import edgelist, format_of, hif, hmetis
from sketchsc.io.hypergraphs.node_labels import find_labels, labels_beside, read_node_labels


class HypergraphFile(NamedTuple):
    """A hypergraph, the file's id (n,) for each node, and the true labels (n,) if it has any."""

    graph: Hypergraph
    ids: np.ndarray
    truth: np.ndarray | None


def read_hypergraph(
    path: Path | str, labels: Path | str | None = None, *, absent: Absent | None = None
) -> HypergraphFile:
    """Read an hMETIS file (.hgr), a HIF file (.json, .hif) or an edge list (any other name).

    Parameters
    ----------
    path : file, perhaps gzipped, or a folder that holds one ``hyperedges-*`` file
    labels : file, optional
        True labels, one a line. By default ``node-labels-NAME.txt`` beside the file, if it exists.
    absent : {"zero", "unobserved"}, optional
        What an edge that is not listed means. By default what the file says, or else "zero".
    """
    path = _edge_file(Path(path))
    kind = format_of(path)
    if labels is None and kind != "hif" and (labels := find_labels(path)):
        note(f"read the true labels from {labels.name}")
    truth = None if labels is None else read_node_labels(Path(labels))
    if kind == "edgelist":
        listing = edgelist.read(path, None if truth is None else len(truth))
    else:
        listing = hif.read(path) if kind == "hif" else hmetis.read(path)
    n = len(listing.ids)
    if truth is not None and len(truth) != n:
        raise InputError(f"{labels} has {len(truth):,} labels for {n:,} nodes; give one a node")
    graph = Hypergraph._from_flat(*listing.edges, n, absent or listing.absent)
    return HypergraphFile(graph, listing.ids, listing.truth if truth is None else truth)


def write_hypergraph(graph: EdgeSource, path: Path | str, labels: ArrayLike | None = None) -> None:
    """Write a hypergraph or a sketch, with ids from 1, in the format that the name implies.

    True `labels` (n,) go inside a HIF file, and otherwise in ``node-labels-NAME.txt`` beside it.
    """
    path, truth = Path(path), None if labels is None else np.asarray(labels)
    if truth is not None and truth.shape != (graph.n_nodes,):
        raise InputError(f"the labels have shape {truth.shape}; give one for each node")
    kind = format_of(path)
    with ExitStack() as outputs:
        temporary = outputs.enter_context(atomic_output(path))
        if truth is not None and kind != "hif":
            text = "".join(f"{label}\n" for label in truth.tolist())
            outputs.enter_context(atomic_output(labels_beside(path))).write_text(text, "utf-8")
        opener = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(temporary, "wt", encoding="utf-8", newline="\n") as file:
            if kind == "hif":
                hif.write(graph, file, truth)
            elif kind == "hmetis":
                hmetis.write(graph, file)
            else:
                edgelist.write(graph, file)


def _edge_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    files = sorted(path.glob("hyperedges-*"))
    if len(files) != 1:
        raise InputError(
            f"{path} holds {len(files)} files named hyperedges-*; name the one to read"
        )
    return files[0]
