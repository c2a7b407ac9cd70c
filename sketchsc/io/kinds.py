"""Whether a file holds points, tracks or a hypergraph, and opening it as that."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sketchsc._core.feedback import note, warn
from sketchsc.io.arrays import find_array, holds_arrays, list_arrays
from sketchsc.io.folders import images_in
from sketchsc.io.hypergraphs import is_hypergraph
from sketchsc.io.names import means
from sketchsc.io.options import ReadOptions
from sketchsc.io.points import Points, open_points
from sketchsc.io.signatures import file_format
from sketchsc.io.tables import open_table
from sketchsc.io.tables.table import Table
from sketchsc.io.tracks import Tracks, open_tracks
from sketchsc.io.tracks.from_arrays import track_arrays
from sketchsc.io.tracks.long_table import long_columns, seems_long
from sketchsc.io.tracks.positions import find_positions
from sketchsc.io.tracks.sequence import CLEARLY, roughness
from sketchsc.io.tracks.wide_table import is_deeplabcut
from sketchsc.io.values import encode_labels

if TYPE_CHECKING:
    from sketchsc.io.hypergraphs.files import HypergraphFile

_CORNER = 200  # The rows and columns of a matrix that are looked at for tracks.
_MIN_FRAMES = 3


def guess_kind(path: Path, options: ReadOptions) -> str:
    """Return "points", "tracks" or "hypergraph". Where points are in doubt, warn."""
    form = "parquet" if path.is_dir() else file_format(path)
    if form in ("mtx", "libsvm") or images_in(path):
        return "points"
    if form == "freiburg":
        return "tracks"
    if holds_arrays(path):
        arrays = list_arrays(path)
        shaped = track_arrays(arrays)
        if options.key and (chosen := find_array(arrays, options.key)) and chosen not in shaped:
            shaped = track_arrays([chosen])
        return "tracks" if shaped else "points"
    return _kind_of_table(path, form, options)


def _kind_of_table(path: Path, form: str, options: ReadOptions) -> str:
    if form != "ply" and is_hypergraph(path):
        return "hypergraph"
    table = open_table(path, options)
    if long_columns(table) or is_deeplabcut(table):
        return "tracks"
    n_fractional = sum(column.has_fractions for column in table.columns)
    n_nodes = sum(means(c.name, "node") and not c.has_fractions for c in table.columns)
    n_edges = sum(means(column.name, "edge") for column in table.columns)
    if (
        n_nodes
        and n_nodes + n_edges >= 2
        and n_fractional <= 1
        and len(table.columns) <= n_nodes + 5
    ):
        return "hypergraph"
    if options.columns:
        return "points"
    if _may_list_edges(table):
        warn(
            f"{path} is read as points; if it lists edges, pass --as hypergraph, and if the "
            "entries of a sparse matrix, save it as Matrix Market"
        )
    elif seems_long(table):
        warn(
            f"{path} is read as points; if each row is a sighting of a track, pass --as tracks, "
            "and name the track, frame, x and y with --columns"
        )
    elif len(find_positions(table.columns)) > 1:
        _hint_at_tracks(path)
    return "points"


def _may_list_edges(table: Table) -> bool:
    """Notice a table with no header whose rows are distinct whole numbers, and perhaps a weight."""
    if any(column.name for column in table.columns):
        return False
    is_weighted = len(table.columns) > 2 and not table.columns[-1].is_whole
    cells = zip(*(c.cells for c in table.columns[: -1 if is_weighted else None]), strict=True)
    rows = [[cell for cell in row if cell] for row in cells]
    is_entries = is_weighted and len(table.columns) == 3
    return all(
        "".join(row).isdecimal() and (is_entries or len(set(row)) == len(row)) for row in rows
    )


def open_as(
    kind: str, path: Path, options: ReadOptions, scratch: Path | None = None
) -> "Points | Tracks | HypergraphFile":
    """Open a file as points, tracks or a hypergraph, whose true labels are numbered from 0."""
    if kind == "tracks":
        return open_tracks(path, options, scratch)
    if kind == "points":
        points = open_points(path, options, scratch)
        if not (options.kind or points.columns or path.is_dir()) and _alternates(points):
            _hint_at_tracks(path)
        return points
    from sketchsc.io.hypergraphs.files import open_hypergraph

    found = open_hypergraph(path, options, scratch)
    graph = found.graph
    note(f"read {path}: a hypergraph of {graph.n_nodes:,} nodes, {graph.n_edges:,} edges")
    return found if found.truth is None else found._replace(truth=encode_labels(found.truth))


def _alternates(points: Points) -> bool:
    """Notice rows or columns that go x1, y1, x2, …: each is far closer to the next but one."""
    n, features = points.rows.shape
    if features > 100 * _CORNER:
        return False
    corner = points.rows._read(0, min(n, _CORNER))[:, :_CORNER].astype(float)
    for lines, length in [(corner, features), (corner.T, n)]:
        if length % 2 == 0 and length >= 2 * _MIN_FRAMES:
            as_tracks = roughness(lines.reshape(len(lines), -1, 2)) / 2
            if CLEARLY * as_tracks < roughness(lines[..., None]) < np.inf:
                return True
    return False


def _hint_at_tracks(path: Path) -> None:
    warn(f"{path} is read as points; if it holds x and y in each frame, pass --as tracks")
