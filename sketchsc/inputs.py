"""The one way in for every command: tell what a file holds, and open it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from sketchsc.feedback import InputError, note, warn
from sketchsc.io import hypergraphs
from sketchsc.io.arrays import find_array, holds_arrays, list_arrays
from sketchsc.io.folders import list_entries
from sketchsc.io.limits import check_file
from sketchsc.io.options import AUTOMATIC, ReadOptions
from sketchsc.io.points import Points, open_points
from sketchsc.io.sightings import track_columns
from sketchsc.io.signatures import file_format
from sketchsc.io.spool import Spool
from sketchsc.io.tables import Table, open_table
from sketchsc.io.tracks import Tracks, open_tracks, track_arrays
from sketchsc.io.truth import read_label_file
from sketchsc.io.values import encode_labels
from sketchsc.sketch.store import is_sketch

if TYPE_CHECKING:
    from sketchsc.sketch.base import Sketch

# The fields of `ReadOptions` that mean something for each kind of input.
_FOR_ARRAYS_AND_TABLES = {"kind", "key", "labels", "columns", "transpose", "header", "decimal"}
_OPTIONS = {
    "points": {*_FOR_ARRAYS_AND_TABLES, "ids"},
    "tracks": {*_FOR_ARRAYS_AND_TABLES, "visibility"},
    "hypergraph": {"kind", "labels", "absent"},
    "sketch": {"labels"},
}


@dataclass(frozen=True)
class SketchFile:
    """A sketch, and what the data it was made from can add, where that is given too."""

    sketch: "Sketch"
    source: Points | Tracks | None = None
    given_truth: np.ndarray | None = None

    @property
    def truth(self) -> np.ndarray | None:
        return self.source.truth if self.source else self.given_truth

    @property
    def ids(self) -> np.ndarray | None:
        return self.source.ids if self.source else None


Input: TypeAlias = "Points | Tracks | SketchFile | hypergraphs.HypergraphFile"


@contextmanager
def open_input(
    paths: Sequence[Path], options: ReadOptions = AUTOMATIC, scratch: Path | None = None
) -> Iterator[Input]:
    """Open points, tracks, a sketch or a hypergraph, from a file, a folder or a zip archive.

    Several files are one set of points, or a sketch followed by the data it was made from.
    """
    first, *rest = paths
    if is_sketch(first):
        if not rest:
            yield _open_sketch(first, None, options)
            return
        with open_input(rest, options, scratch) as source:
            yield _open_sketch(first, source, options)
    elif rest:
        for path in paths:
            if is_sketch(path) or _kind(path, options) != "points":
                raise InputError(
                    f"{path} does not hold points, so it cannot be joined; give it alone"
                )
        yield open_points(paths, options, scratch)
    else:
        entries = list_entries(first)
        if len(entries) > 1:
            raise InputError(
                f"{first} holds {len(entries)} data files; name one, or several files of points "
                "as one data set, or use `sketchsc compare` to score each"
            )
        with entries[0].on_disk() as path:
            yield _open_file(path, options, scratch)


def _open_file(path: Path, options: ReadOptions, scratch: Path | None) -> Input:
    kind = _kind(path, options)
    if kind == "points":
        return open_points(path, options, scratch)
    if kind == "tracks":
        return open_tracks(path, options)
    labels = Path(options.labels) if options.labels else None
    found = hypergraphs.read_hypergraph(path, labels, absent=options.absent)
    note(
        f"read {path}: a hypergraph of {found.graph.n_nodes:,} nodes, {found.graph.n_edges:,} edges"
    )
    return found if found.truth is None else found._replace(truth=encode_labels(found.truth))


def _kind(path: Path, options: ReadOptions) -> str:
    check_file(path)
    kind = options.kind or _guess_kind(path, options)
    _check_options(path, kind, options)
    return kind


def _guess_kind(path: Path, options: ReadOptions) -> str:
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


def _check_options(path: Path, kind: str, options: ReadOptions) -> None:
    for name, value in vars(options).items():
        if value is not None and name not in _OPTIONS[kind]:
            flag = "as" if name == "kind" else name
            raise InputError(f"--{flag} does not apply to {path}, read as {kind}; leave it out")


def _open_sketch(path: Path, source: "Input | None", options: ReadOptions) -> SketchFile:
    from sketchsc.pipeline import check_source, load_sketch

    sketch = load_sketch(path)
    n = sketch.n_nodes
    note(f"read {path}: {sketch.header['sampler']} sketch of {n:,} points")
    if source is None:
        _check_options(path, "sketch", options)
        if options.labels is None:
            return SketchFile(sketch)
        labels = read_label_file(Path(options.labels), Spool()).matched(n, None)
        return SketchFile(sketch, given_truth=encode_labels(labels.load()))
    if not isinstance(source, Points | Tracks):
        raise InputError(f"only points or tracks can follow the sketch {path}; give it alone")
    if (rows := source.rows.shape[0] if isinstance(source, Points) else len(source.points)) != n:
        raise InputError(f"{path} was made from {n:,} rows, not these {rows:,}; give its own data")
    if isinstance(source, Tracks) != (sketch.header["sampler"] == "motion"):
        raise InputError(f"{path} was made from another kind of data; give its own")
    if isinstance(source, Points):
        check_source(sketch, source.rows)
    return SketchFile(sketch, source)


def shape_of(found: Input) -> dict[str, Any]:
    """Return an input's kind and size, ready for JSON."""
    if isinstance(found, Points):
        n, features = found.rows.shape
        return {"kind": "points", "n_points": n, "n_features": features}
    if isinstance(found, Tracks):
        n, frames, _ = found.points.shape
        hidden = round(float(np.isnan(found.points).mean()), 4)
        return {"kind": "tracks", "n_tracks": n, "n_frames": frames, "hidden": hidden}
    if isinstance(found, SketchFile):
        return {"kind": "sketch", "n_points": found.sketch.n_nodes}
    graph = found.graph
    sizes = {"n_nodes": graph.n_nodes, "n_edges": graph.n_edges}
    return {"kind": "hypergraph", **sizes, "absent": graph.absent}


def describe_input(path: Path, options: ReadOptions = AUTOMATIC) -> dict[str, Any]:
    """Return the facts about a file, or a data set's folder or archive, ready for JSON."""
    if is_sketch(path):
        from sketchsc.pipeline import sketch_info

        return {"kind": "sketch", **sketch_info(path)}
    if len(entries := list_entries(path)) > 1:
        return {"kind": "data set", "sequences": len(entries)}
    with open_input([path], options) as found:
        facts = shape_of(found)
        if found.truth is not None:
            unlabelled, *sizes = np.bincount(found.truth + 1, minlength=1).tolist()
            facts |= {"true_clusters": len(sizes), "true_sizes": sizes, "unlabelled": unlabelled}
        return facts
