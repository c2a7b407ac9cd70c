"""Edge lists, with one edge a row, and tables with one row for each node of an edge."""

from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.io.hypergraphs.edge_columns import LAST, EdgeColumns, edge_columns
from sketchsc.io.hypergraphs.entries import Codes, Settings, as_weights, read_settings
from sketchsc.io.hypergraphs.listing import Listing, edges_from_one, listed_weights
from sketchsc.io.hypergraphs.node_ids import EdgeRows, first_seen, is_sparse, number_nodes
from sketchsc.io.limits import check_claim
from sketchsc.io.options import ReadOptions
from sketchsc.io.signatures import file_format
from sketchsc.io.tables import open_table
from sketchsc.io.tables.headings import MAX_HEADING_LINES
from sketchsc.io.tables.layout import NoRows
from sketchsc.io.tables.ragged import Cells, RaggedTable, cells_of

_SURE_EDGES = 10


def read(path: Path, options: ReadOptions, n_labels: int) -> Listing:
    """Read edges of numbered or named nodes. `n_labels` is the number of nodes, or 0."""
    form = "parquet" if path.is_dir() else file_format(path)
    settings = Settings() if form in ("parquet", "xlsx", "hdf5") else read_settings(path)
    codes = Codes()
    if form in ("parquet", "hdf5"):
        typed = open_table(path, options)
        columns, is_headed = edge_columns(typed, options, False), True
        columns.unused.extend(typed.index)
        rows = _read_rows(cells_of(typed), columns, codes, None, path)
    else:
        try:
            table = RaggedTable(path, options)
        except NoRows:
            if not (n := n_labels or settings.n_nodes):
                raise
            check_claim(n, "nodes", 0, path)
            edges = EdgeBlock(np.zeros(1, int), np.zeros(0, int), np.zeros(0))
            return Listing(edges, np.arange(1, int(n) + 1), settings.absent)
        for doubt in table.doubts:
            warn(doubt)
        columns = edge_columns(table, options, settings.weights_last or table.has_attributes)
        width = len(table.layout.names or ()) if columns.nodes and not options.columns else 0
        rows = _read_rows(table.cells(), columns, codes, table.layout.decimal, path, width)
        is_headed = table.layout.names is not None or options.header is not None
        if table.layout.first_line > 1:
            note(f"took the words above line {table.layout.first_line} of {path.name} as a heading")
    if not is_headed and codes.words:
        rows = _without_lone_heading(rows, path)
    if columns.edge is not None:
        rows = _grouped(rows, path)
    elif columns.nodes is None and not options.header:
        _warn_if_two_kinds(rows, path)
    rows = _with_lists_split(rows, codes)
    nodes, ids = number_nodes(rows, codes, columns, n_labels, settings, path)
    offsets = np.concatenate([[0], np.cumsum(rows.sizes)])
    return Listing(EdgeBlock(offsets, nodes, rows.weights), ids, settings.absent)


def _read_rows(
    blocks: Iterable[Cells],
    columns: EdgeColumns,
    codes: Codes,
    decimal: str | None,
    path: Path,
    width: int = 0,
) -> EdgeRows:
    pieces, edge_codes = [], Codes()
    for values, positions, sizes, lines in blocks:
        owners = np.repeat(np.arange(len(sizes)), sizes)
        if width and (extra := positions >= width).any():
            raise InputError(
                f"{path}, line {lines[owners[extra.argmax()]]} has more cells than the {width} "
                "that the header names; fix or remove that row"
            )
        is_node = np.isin(positions, columns.nodes or columns.unused, invert=not columns.nodes)
        weights, edges = np.ones(len(sizes)), lines
        for position in {columns.weight, columns.edge} - {None}:
            places = (
                np.cumsum(sizes) - 1 if position == LAST else np.flatnonzero(positions == position)
            )
            cells = values[places]
            if len(places) < len(sizes):
                cells = np.full(len(sizes), "", object)
                cells[owners[places]] = values[places].astype(str)
            is_node[places] = False
            if position == columns.weight:
                weights = as_weights(cells, lines, decimal, path)
            elif len(places) < len(sizes):
                raise InputError(
                    f"{path}, line {lines[np.argmax(cells == '')]} names no edge; add one"
                )
            else:
                edges = edge_codes.of(cells)
        counts = np.bincount(owners[is_node], minlength=len(sizes))
        pieces.append(EdgeRows(codes.of(values[is_node]), counts, weights, lines, edges))
    return EdgeRows(*map(np.concatenate, zip(*pieces, strict=True)))


def _without_lone_heading(rows: EdgeRows, path: Path) -> EdgeRows:
    """Drop first rows that share no name with any other row, if no later row is so."""
    _, places, counts = np.unique(rows.nodes, return_inverse=True, return_counts=True)
    owners = np.repeat(np.arange(len(rows.sizes)), rows.sizes)
    is_lone = np.bincount(owners, counts[places] > 1, len(rows.sizes)) == 0
    if len(is_lone) < _SURE_EDGES or not is_lone[0]:
        return rows
    count = int(is_lone.argmin())
    doubt = f"{path} starts with names that occur nowhere else"
    if not 0 < count <= MAX_HEADING_LINES or is_lone[count:].any():
        warn(f"{doubt}, and they are read as an edge; if they are a header, pass --header")
        return rows
    warn(
        f"{doubt}, and {count} line(s) are taken as a heading; if they are edges, pass --no-header"
    )
    return EdgeRows(rows.nodes[rows.sizes[:count].sum() :], *(each[count:] for each in rows[1:]))


def _grouped(rows: EdgeRows, path: Path) -> EdgeRows:
    """Join the rows that name the same edge."""
    edges, firsts = first_seen(rows.edges)
    if len(firsts) == len(edges):
        return rows
    note(f"joined the rows of {path.name} that name the same edge")
    weights = rows.weights[firsts]
    if not np.array_equal(weights[edges], rows.weights):
        warn(f"the weights in {path} differ within an edge, so they are not used")
        weights = np.ones(len(firsts))
    owners = np.repeat(edges, rows.sizes)
    sizes = np.bincount(owners, minlength=len(firsts))
    nodes = rows.nodes[np.argsort(owners, kind="stable")]
    return EdgeRows(nodes, sizes, weights, rows.lines[firsts], rows.edges[firsts])


def _with_lists_split(rows: EdgeRows, codes: Codes) -> EdgeRows:
    """Where every edge is one cell, such as ``a;b;c``, take that as the list of its nodes."""
    mark = next((mark for mark in ";|, " if any(mark in word for word in codes.words)), None)
    if mark is None or np.any(rows.sizes != 1):
        return rows
    lists = [codes.spelling(code).split(mark) for code in rows.nodes.tolist()]
    members = [[codes[name] for name in names if name.strip()] for names in lists]
    nodes = np.array([code for each in members for code in each], np.int64)
    return rows._replace(nodes=nodes, sizes=np.array(list(map(len, members))))


def _warn_if_two_kinds(rows: EdgeRows, path: Path) -> None:
    if len(rows.sizes) < _SURE_EDGES or np.any(rows.sizes != 2):
        return
    firsts, seconds = rows.nodes[::2], rows.nodes[1::2]
    if not np.isin(firsts, seconds).any():
        warn(
            f"no id in {path} is in both columns, and each row is read as an edge; if one column "
            "names the edges and the other their nodes, give the first to --ids"
        )


def write(graph: EdgeSource, file: TextIO) -> None:
    """Write one edge a line, under comments for whatever the plain format cannot say."""
    weighted = any((weights != 1).any() for weights in listed_weights(graph))
    is_listed = np.zeros(graph.n_nodes, bool)
    for offsets, members, weights in graph.edge_blocks(zeros := graph.absent == "unobserved"):
        is_written = np.repeat(zeros | (weights > 0), np.diff(offsets))
        is_listed[members[offsets[0] : offsets[-1]][is_written]] = True
    if not is_listed[-1:].all() or is_sparse(int(is_listed.sum()), graph.n_nodes):
        file.write(f"# nodes: {graph.n_nodes}\n")
    if graph.absent == "unobserved":
        file.write("# absent: unobserved\n")
    if weighted:
        file.write("# weights: last\n")
    for nodes, weight in edges_from_one(graph):
        file.write(",".join(map(str, [*nodes, weight] if weighted else nodes)) + "\n")
