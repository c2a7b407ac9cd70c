"""Edge lists: one edge a line."""

import re
from pathlib import Path
from typing import TextIO

import numpy as np

from sketchsc._core.feedback import InputError, note
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.io.hypergraphs import cells
from sketchsc.io.hypergraphs.lines import (
    NotNumbers,
    NumberLines,
    Settings,
    read_number_lines,
    read_start,
)
from sketchsc.io.hypergraphs.listing import Listing, check_claim, edges_from_one, listed_weights


def read(path: Path, n_labels: int | None) -> Listing:
    """Read edges of numbered or named nodes. `n_labels`, if known, is the number of nodes."""
    start, settings = read_start(path)
    if header := cells.find_header(start):
        found = cells.read_table(path, header)
    else:
        try:
            lines = read_number_lines(path)
            weights = _take_weights(lines, settings.weights_last)
            return _numbered(lines, weights, n_labels or 0, settings)
        except NotNumbers:
            found = cells.read_words(path, settings.weights_last)
    offsets, nodes, weights, names, line_numbers = found
    if all(re.fullmatch(r"[+-]?[0-9]+([.,][0-9]*)?", name) for name in names):
        ids = np.array([float(name.replace(",", ".")) for name in names])[nodes]
        lines = NumberLines(path, ids, offsets, line_numbers, [])
        return _numbered(lines, weights, n_labels or 0, settings)
    note(f"read the ids in {path.name} as names")
    return Listing(EdgeBlock(offsets, nodes, weights), names, settings.absent)


def _take_weights(lines: NumberLines, weights_last: bool) -> np.ndarray:
    """Remove what is not a node from the lines, by their heading. Returns weights (lines,)."""
    path, columns = lines.path, ["node"]
    if lines.headings:
        note(f"took the words above line {lines.line_numbers[0]} of {path.name} as a heading")
        columns = cells.column_names(lines.headings[-1])[0]
    if sorted(re.sub(r"[ _]?id", "", name.lower()) for name in columns) == ["edge", "node"]:
        raise InputError(f"{path} has a line for each node of an edge; put each edge on one line")
    if len(columns) > 1 and cells.EDGE_ID_NAME.fullmatch(columns[0]):
        lines.take_column(lines.offsets[:-1])
        columns = columns[1:]
    first, last = (cells.WEIGHT_NAME.fullmatch(columns[j]) or columns[j] == "w" for j in (0, -1))
    if not (first or last or weights_last):
        return np.ones(len(lines.line_numbers))
    if not np.diff(lines.offsets).all():
        raise InputError(f"{path} has a line with no weight; give every edge one")
    return lines.take_weights(lines.offsets[1:] - 1 if last or weights_last else lines.offsets[:-1])


def _numbered(
    lines: NumberLines, weights: np.ndarray, n_labels: int, settings: Settings
) -> Listing:
    """Take the values as node numbers, from 1 or from 0."""
    ids = lines.values
    lines.refuse(
        (ids < 0) | (ids != ids.round()) | np.isinf(ids),
        "ids are whole numbers from 1; if the last column is weights, start with '# weights: last'",
    )
    first = int(ids.min(initial=1))
    if first == 0:
        note(f"{lines.path.name} holds node 0, so its nodes are counted from 0")
    n = n_labels or max(ids.max(initial=0) + 1 - first, settings.n_nodes)
    check_claim(n - n_labels, len(ids), lines.path)
    lines.refuse(ids >= n + first, f"the labels name only {n} nodes; give a label for each node")
    edges = EdgeBlock(lines.offsets, (ids - first).astype(np.int32), weights)
    return Listing(edges, np.arange(first, int(n) + first), settings.absent)


def write(graph: EdgeSource, file: TextIO) -> None:
    """Write one edge a line, under comments for whatever the plain format cannot say."""
    weighted = any((weights != 1).any() for weights in listed_weights(graph))
    last = graph.n_nodes
    if not any(last in nodes for nodes, _ in edges_from_one(graph)):
        file.write(f"# nodes: {last}\n")
    if graph.absent == "unobserved":
        file.write("# absent: unobserved\n")
    if weighted:
        file.write("# weights: last\n")
    for nodes, weight in edges_from_one(graph):
        file.write(",".join(map(str, [*nodes, weight] if weighted else nodes)) + "\n")
