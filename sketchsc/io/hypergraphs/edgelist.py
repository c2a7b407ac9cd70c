"""Edge lists: one edge a line."""

import csv
import re
from pathlib import Path
from typing import TextIO

import numpy as np

from sketchsc.feedback import InputError, note
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.io.hypergraphs.lines import NotNumbers, is_number, read_number_lines, text_chunks
from sketchsc.io.hypergraphs.listing import Listing, check_claim, edges_from_one, listed_weights
from sketchsc.io.limits import parsing

_WEIGHT_NAME = re.compile(r"(edge[ _]?)?weights?|w", re.IGNORECASE)
_EDGE_ID_NAME = re.compile(r"((hyper)?edge)?[ _]?(id|index)?", re.IGNORECASE)
_NODE_NAME = re.compile(r"(node|member|source|target|from|to)s?[ _]?\d*", re.IGNORECASE)


def read(path: Path, n_labels: int | None) -> Listing:
    """Read edges of numbered or named nodes. `n_labels`, if known, is the number of nodes."""
    try:
        lines = read_number_lines(path)
    except NotNumbers:
        return _read_names(path)
    columns = _column_names(lines.headings[-1], path) if lines.headings else ["node"]
    if lines.headings:
        note(f"took the words above line {lines.line_numbers[0]} of {path.name} as a heading")
    if len(columns) > 1 and _EDGE_ID_NAME.fullmatch(columns[0]):
        lines.take_column(lines.offsets[:-1])
        columns = columns[1:]
    weights = np.ones(len(lines.line_numbers))
    weights_last = lines.settings.get("weights") == "last" or _WEIGHT_NAME.fullmatch(columns[-1])
    if weights_last or _WEIGHT_NAME.fullmatch(columns[0]):
        if not np.diff(lines.offsets).all():
            raise InputError(f"{path} has a line with no weight; give every edge one")
        weights = lines.take_weights(lines.offsets[1:] - 1 if weights_last else lines.offsets[:-1])

    ids = lines.values
    lines.refuse(
        (ids < 0) | (ids != ids.round()) | np.isinf(ids),
        "ids are whole numbers from 1; if the last column is weights, start with '# weights: last'",
    )
    first = int(ids.min(initial=1))
    if first == 0:
        note(f"{path.name} holds node 0, so its nodes are counted from 0")
    n: float = n_labels or 0
    if n_labels is None:
        stated = lines.settings.get("nodes", "")
        n = max(ids.max(initial=0) + 1 - first, float(stated) if stated.isdecimal() else 0)
        check_claim(n, len(ids), path)
    lines.refuse(ids >= n + first, f"the labels name only {n} nodes; give a label for each node")
    edges = EdgeBlock(lines.offsets, (ids - first).astype(np.int32), weights)
    return Listing(edges, np.arange(first, int(n) + first), lines.absent)


def _column_names(heading: str, path: Path) -> list[str]:
    cells = re.split(r"[,;\t]" if re.search(r"[,;\t]", heading) else " +", heading.rstrip(",;\t "))
    names = [cell.strip("\"' ") for cell in cells]
    if len(names) == 2 and {re.sub(r"[ _]?id", "", n.lower()) for n in names} == {"edge", "node"}:
        raise InputError(f"{path} has a line for each node of an edge; put each edge on one line")
    return names


def _read_names(path: Path) -> Listing:
    """Read edges whose ids are words. Nodes are numbered as they first appear."""
    text = "".join(text_chunks(path, 20))
    lines = [line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#%"]
    separator = max(",;\t", key=lambda mark: sum(mark in line for line in lines))
    with parsing(path, "edge list"):
        separator = separator if any(separator in line for line in lines) else " "
        table = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [row for cells in table if (row := [c.strip() for c in cells if c.strip()])]
    weighted = bool(re.search(r"^# *weights: *last", text, re.MULTILINE))
    if rows and _WEIGHT_NAME.fullmatch(rows[0][-1]) and rows[0][-1].lower() != "w":
        weighted, rows = True, rows[1:]
    elif rows and rows[0][0].lower() in ("source", "from") and _NODE_NAME.fullmatch(rows[0][-1]):
        rows = rows[1:]
    numeric_ends = [is_number(row[-1].replace(",", ".")) for row in rows]
    if rows and weighted != all(numeric_ends):
        advice = "give every edge one" if weighted else "start with '# weights: last' if they do"
        raise InputError(f"the lines of {path} may or may not end in weights; {advice}")
    weights = [float(row.pop().replace(",", ".")) if weighted else 1.0 for row in rows]
    places: dict[str, int] = {}
    nodes = [places.setdefault(name, len(places)) for row in rows for name in row]
    note(f"read the ids in {path.name} as names")
    offsets = np.cumsum([0, *map(len, rows)])
    edges = EdgeBlock(offsets, np.array(nodes, np.int32), np.array(weights))
    return Listing(edges, np.array(list(places), object), "zero")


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
