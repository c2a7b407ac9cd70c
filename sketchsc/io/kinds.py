"""Whether a file holds points, tracks or a hypergraph."""

from pathlib import Path

from sketchsc._core.feedback import warn
from sketchsc.io import hypergraphs
from sketchsc.io.arrays import find_array, holds_arrays, list_arrays
from sketchsc.io.options import ReadOptions
from sketchsc.io.sightings import track_columns
from sketchsc.io.signatures import file_format
from sketchsc.io.tables import Table, open_table
from sketchsc.io.tracks import track_arrays


def guess_kind(path: Path, options: ReadOptions) -> str:
    """Tell whether a file holds points, tracks or a hypergraph."""
    if path.is_dir():
        return "points"
    if holds_arrays(path):
        arrays = list_arrays(path)
        chosen = find_array(arrays, options.key) if options.key else None
        return "tracks" if track_arrays([chosen] if chosen else arrays) else "points"
    if file_format(path) == "text" and hypergraphs.is_hypergraph(path):
        return "hypergraph"
    if track_columns(table := open_table(path, options)):
        return "tracks"
    if _may_list_edges(table):
        warn(f"{path} is read as points; if it lists edges, pass --as hypergraph")
    return "points"


def _may_list_edges(table: Table) -> bool:
    """Notice a table with no header whose rows are whole numbers, none of them twice in a row."""
    if any(column.name for column in table.columns):
        return False
    cells = zip(*(column.cells for column in table.columns), strict=True)
    rows = [[cell for cell in row if cell] for row in cells]
    return all("".join(row).isdecimal() and len(set(row)) == len(row) for row in rows)
