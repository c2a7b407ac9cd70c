"""Edge lists, with one edge a row, and tables with one row for each node of an edge."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.io.hypergraphs.edge_columns import LAST, EdgeColumns, edge_columns
from sketchsc.io.hypergraphs.entries import Codes, Settings, as_weights, read_settings
from sketchsc.io.hypergraphs.listing import Listing, edges_from_one, listed_weights
from sketchsc.io.limits import check_claim
from sketchsc.io.names import quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.signatures import file_format
from sketchsc.io.tables import open_table
from sketchsc.io.tables.cells import parse_number
from sketchsc.io.tables.headings import MAX_HEADING_LINES
from sketchsc.io.tables.layout import NoRows
from sketchsc.io.tables.ragged import Cells, RaggedTable, cells_of

_SURE_EDGES = 10
_FREE_SKIPS = 20  # So many numbers may be skipped, and one more for each that is used.


class _Rows(NamedTuple):
    """Row r lists ``sizes[r]`` of the `nodes`, which are `Codes`."""

    nodes: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray
    lines: np.ndarray
    edges: np.ndarray  # Each row's code for its edge, or its line if it has none.

    def line_of(self, wrong: np.ndarray) -> int:
        """Return the line of the first of the nodes marked `wrong`."""
        return int(self.lines[np.searchsorted(np.cumsum(self.sizes), wrong.argmax(), "right")])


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
    nodes, ids = _number_nodes(rows, codes, columns, n_labels, settings, path)
    offsets = np.concatenate([[0], np.cumsum(rows.sizes)])
    return Listing(EdgeBlock(offsets, nodes, rows.weights), ids, settings.absent)


def _read_rows(
    blocks: Iterable[Cells],
    columns: EdgeColumns,
    codes: Codes,
    decimal: str | None,
    path: Path,
    width: int = 0,
) -> _Rows:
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
        pieces.append(_Rows(codes.of(values[is_node]), counts, weights, lines, edges))
    return _Rows(*map(np.concatenate, zip(*pieces, strict=True)))


def _without_lone_heading(rows: _Rows, path: Path) -> _Rows:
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
    return _Rows(rows.nodes[rows.sizes[:count].sum() :], *(each[count:] for each in rows[1:]))


def _grouped(rows: _Rows, path: Path) -> _Rows:
    """Join the rows that name the same edge."""
    edges, firsts = _in_order_of_appearance(rows.edges)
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
    return _Rows(nodes, sizes, weights, rows.lines[firsts], rows.edges[firsts])


def _with_lists_split(rows: _Rows, codes: Codes) -> _Rows:
    """Where every edge is one cell, such as ``a;b;c``, take that as the list of its nodes."""
    mark = next((mark for mark in ";|, " if any(mark in word for word in codes.words)), None)
    if mark is None or np.any(rows.sizes != 1):
        return rows
    lists = [codes.spelling(code).split(mark) for code in rows.nodes.tolist()]
    members = [[codes[name] for name in names if name.strip()] for names in lists]
    nodes = np.array([code for each in members for code in each], np.int64)
    return rows._replace(nodes=nodes, sizes=np.array(list(map(len, members))))


def _warn_if_two_kinds(rows: _Rows, path: Path) -> None:
    if len(rows.sizes) < _SURE_EDGES or np.any(rows.sizes != 2):
        return
    firsts, seconds = rows.nodes[::2], rows.nodes[1::2]
    if not np.isin(firsts, seconds).any():
        warn(
            f"no id in {path} is in both columns, and each row is read as an edge; if one column "
            "names the edges and the other their nodes, give the first to --ids"
        )


def _in_order_of_appearance(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct codes from 0. Returns each one's number, and where each first is."""
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[places], np.sort(firsts)


def _number_nodes(
    rows: _Rows, codes: Codes, columns: EdgeColumns, n_labels: int, settings: Settings, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Return each listed node's place among the ids, and the ids."""
    is_word = rows.nodes < 0
    numbers = np.array([parse_number(word, ".") for word in codes.words], float)
    values = numbers[-1 - rows.nodes[is_word]]
    if not np.any(is_name := ~(abs(values) < 2**53)):
        wrong = np.zeros(len(is_word), bool)
        wrong[is_word] = (values < 0) | (values % 1 != 0)
        if wrong.any():
            raise InputError(
                f"{path}, line {rows.line_of(wrong)}: found "
                f"{codes.spelling(rows.nodes[wrong][0])}; ids are whole numbers from 1, or names; "
                "if the last column is weights, pass --weights last"
            )
        rows.nodes[is_word] = values
        return _numbered(rows, n_labels, settings, path)
    is_word[is_word] = np.isnan(values) & is_name
    if 0 < 2 * is_word.sum() < len(is_word):
        word = quoted(codes.spelling(rows.nodes[is_word][0]))
        fault = f"{path}, line {rows.line_of(is_word)}: {word} is not a number, as most ids are"
        if columns.nodes is None:
            raise InputError(f"{fault}; correct it, or name the columns of nodes with --columns")
        warn(f"{fault}, and is read as a node's name")
    note(f"read the ids in {path.name} as names")
    _warn_of_twins(codes.words, path)
    places, firsts = _in_order_of_appearance(rows.nodes)
    return places, np.array([codes.spelling(code) for code in rows.nodes[firsts].tolist()], object)


def _warn_of_twins(names: list[str], path: Path) -> None:
    """Warn of names that differ only as typing makes them: in case, width or a last full stop."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            warn(
                f"{quoted(twin)} and {quoted(name)} in {path} are two nodes; if one, spell it alike"
            )
            return


def _numbered(
    rows: _Rows, n_labels: int, settings: Settings, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Take numbers as places, from 1 or from 0, or as names if most numbers are skipped."""
    numbers = rows.nodes
    first, last = int(numbers.min(initial=1)), int(numbers.max(initial=0))
    is_small = last <= 4 * len(numbers)
    used = np.flatnonzero(np.bincount(numbers)) if is_small else np.unique(numbers)
    n = n_labels or max(last + 1 - first, settings.n_nodes)
    is_stated = last - first < (n_labels or settings.n_nodes)
    if not is_stated and (_is_sparse(len(used), last) or n_labels == len(used)):
        note(f"read the ids in {path.name} as names, since they skip numbers")
        return np.searchsorted(used, numbers), used
    if first == 0:
        note(f"{path.name} holds node 0, so its nodes are counted from 0")
    check_claim(n - n_labels, "nodes", len(numbers), path)
    if (wrong := numbers >= n + first).any():
        raise InputError(
            f"{path}, line {rows.line_of(wrong)}: found {numbers[wrong][0]}; the labels name only "
            f"{n} nodes; give a label for each node"
        )
    return numbers - first, np.arange(first, int(n) + first)


def _is_sparse(n_used: int, last: int) -> bool:
    return last > 2 * n_used + _FREE_SKIPS


def write(graph: EdgeSource, file: TextIO) -> None:
    """Write one edge a line, under comments for whatever the plain format cannot say."""
    weighted = any((weights != 1).any() for weights in listed_weights(graph))
    is_listed = np.zeros(graph.n_nodes, bool)
    for offsets, members, weights in graph.edge_blocks(zeros := graph.absent == "unobserved"):
        is_written = np.repeat(zeros | (weights > 0), np.diff(offsets))
        is_listed[members[offsets[0] : offsets[-1]][is_written]] = True
    if not is_listed[-1:].all() or _is_sparse(int(is_listed.sum()), graph.n_nodes):
        file.write(f"# nodes: {graph.n_nodes}\n")
    if graph.absent == "unobserved":
        file.write("# absent: unobserved\n")
    if weighted:
        file.write("# weights: last\n")
    for nodes, weight in edges_from_one(graph):
        file.write(",".join(map(str, [*nodes, weight] if weighted else nodes)) + "\n")
