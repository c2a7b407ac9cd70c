"""The one way in for every command: tell what a file holds, and open it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError, note
from sketchsc._core.rows import as_rows
from sketchsc.io.folders import images_in, list_entries
from sketchsc.io.kinds import guess_kind, open_as
from sketchsc.io.limits import check_file
from sketchsc.io.options import AUTOMATIC, ReadOptions
from sketchsc.io.points import Points, open_points
from sketchsc.io.signatures import is_video
from sketchsc.io.spool import Spool
from sketchsc.io.tracks import Tracks
from sketchsc.io.truth import read_label_file
from sketchsc.sketch.store import is_sketch

if TYPE_CHECKING:
    from sketchsc.io.hypergraphs.files import HypergraphFile
    from sketchsc.sketch.base import Sketch


@dataclass(frozen=True)
class SketchFile:
    """A sketch, and what the data it was made from can add, where that is given too."""

    sketch: "Sketch"
    source: Points | Tracks | None = None
    given_truth: np.ndarray | None = None

    @property
    def points(self) -> Points | None:
        return self.source if isinstance(self.source, Points) else None

    @property
    def truth(self) -> np.ndarray | None:
        return self.source.truth if self.source else self.given_truth

    @property
    def ids(self) -> np.ndarray | None:
        return self.source.ids if self.source else None


Input: TypeAlias = "Points | Tracks | SketchFile | HypergraphFile"


class InputKind(NamedTuple):
    """All that the commands know about one kind of input."""

    name: str
    phrase: str  # As a message names it.
    unit: str  # What gets a label.
    shape: str  # Its size in words, filled in from its `facts`.
    facts: Callable[[Any], dict[str, Any]]
    options: tuple[str, ...]  # The fields of `ReadOptions` that mean something for it.


_FOR_TABLES = ("kind", "key", "labels", "columns", "transpose", "header", "decimal")

# By the name of the class that holds the input.
KINDS = {
    "Points": InputKind(
        "points",
        "points",
        "points",
        "{n_points:,} points × {n_features:,} features",
        lambda found: {"n_points": found.rows.shape[0], "n_features": found.rows.shape[1]},
        (*_FOR_TABLES, "ids", "missing"),
    ),
    "Tracks": InputKind(
        "tracks",
        "tracks",
        "tracks",
        "{n_tracks:,} tracks × {n_frames:,} frames",
        lambda found: {
            "n_tracks": found.points.shape[0],
            "n_frames": found.points.shape[1],
            "hidden": round(float(np.isnan(found.points).mean()), 4),
        },
        (*_FOR_TABLES, "visibility"),
    ),
    "SketchFile": InputKind(
        "sketch",
        "a sketch",
        "points",
        "a sketch of {n_points:,} points",
        lambda found: {"n_points": found.sketch.n_nodes},
        ("labels",),
    ),
    "HypergraphFile": InputKind(
        "hypergraph",
        "a hypergraph",
        "nodes",
        "{n_nodes:,} nodes and {n_edges:,} edges",
        lambda found: {
            name: getattr(found.graph, name) for name in ("n_nodes", "n_edges", "absent")
        },
        ("kind", "key", "labels", "columns", "header", "decimal", "ids", "weights", "absent"),
    ),
}
KIND_NAMED = {kind.name: kind for kind in KINDS.values()}


def kind_of(found: Input) -> InputKind:
    """Return the description of an opened input."""
    return KINDS[type(found).__name__]


def as_input(data: "Input | np.ndarray") -> Input:
    """Wrap points (n, features) or tracks (n, frames, 2). An opened input stays as it is."""
    if not isinstance(data, np.ndarray):
        return data
    return Tracks("", data) if data.ndim == 3 else Points(as_rows(data))


def as_array(found: Points | Tracks) -> np.ndarray:
    """Return points (n, features), whole and in memory, or tracks (n, frames, 2)."""
    if isinstance(found, Tracks):
        return found.points
    n, features = found.rows.shape
    remedy = "`sketchsc cluster` with the default method reads them in parts"
    require_memory(8 * n * features, f"{n:,} points", remedy)
    return found.rows.read(0, n)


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
            yield _open_sketch(first, None, options, scratch)
            return
        with open_input(rest, options, scratch) as source:
            yield _open_sketch(first, source, options, scratch)
    elif rest:
        for path in paths:
            if is_sketch(path) or _kind(path, options) != "points":
                raise InputError(
                    f"{path} does not hold points, so it cannot be joined; give it alone"
                )
        yield open_points(paths, options, scratch)
    elif is_video(first) or (options.kind == "tracks" and images_in(first)):
        yield _track(first, options)
    else:
        entries = list_entries(first)
        if len(entries) > 1:
            raise InputError(
                f"{first} holds {len(entries)} data files; name one, or several files of points "
                "as one data set, or use `sketchsc compare` to score each"
            )
        with entries[0].on_disk(scratch) as path:
            yield open_as(_kind(path, options), path, options, scratch)


def _track(video: Path, options: ReadOptions) -> Tracks:
    from sketchsc import motion

    if options.kind not in (None, "tracks"):
        raise InputError(f"{video} is a video, which is read as tracks; leave out --as")
    _check_options(video, "a video", ("kind",), options)
    return Tracks(video.stem, motion.track_video(video), video=video)


def _kind(path: Path, options: ReadOptions) -> str:
    if not path.is_dir():
        check_file(path)
    kind = options.kind or guess_kind(path, options)
    _check_options(path, kind, KIND_NAMED[kind].options, options)
    return kind


def _check_options(path: Path, kind: str, allowed: Sequence[str], options: ReadOptions) -> None:
    for name, value in vars(options).items():
        if value is not None and name not in allowed:
            flag = "as" if name == "kind" else name
            raise InputError(f"--{flag} does not apply to {path}, read as {kind}; leave it out")


def _open_sketch(
    path: Path, source: "Input | None", options: ReadOptions, scratch: Path | None
) -> SketchFile:
    from sketchsc.api import load_sketch

    sketch = load_sketch(path)
    n = sketch.n_nodes
    note(f"read {path}: {sketch.header['sampler']} sketch of {n:,} points")
    if source is None:
        _check_options(path, "sketch", KIND_NAMED["sketch"].options, options)
        if options.labels is None:
            return SketchFile(sketch)
        labels = read_label_file(Path(options.labels), Spool(scratch)).matched(n, None)
        return SketchFile(sketch, given_truth=labels.codes())
    if not isinstance(source, Points | Tracks):
        raise InputError(f"only points or tracks can follow the sketch {path}; give it alone")
    if (rows := source.rows.shape[0] if isinstance(source, Points) else len(source.points)) != n:
        raise InputError(f"{path} was made from {n:,} rows, not these {rows:,}; give its own data")
    sketch.check_source(source.rows if isinstance(source, Points) else source.points)
    return SketchFile(sketch, source)


def input_facts(found: Input) -> dict[str, Any]:
    """Return an input's kind and size, ready for JSON."""
    kind = kind_of(found)
    return {"kind": kind.name, **kind.facts(found)}


def describe_input(path: Path, options: ReadOptions = AUTOMATIC) -> dict[str, Any]:
    """Return the facts about a file, or a data set's folder or archive, ready for JSON."""
    if is_sketch(path):
        from sketchsc.api import sketch_info

        return {"kind": "sketch", **sketch_info(path)}
    if len(entries := list_entries(path)) > 1:
        return {"kind": "data set", "sequences": len(entries)}
    with open_input([path], options) as found:
        facts = input_facts(found)
        if found.truth is not None:
            unlabelled, *sizes = np.bincount(found.truth + 1, minlength=1).tolist()
            facts |= {"true_clusters": len(sizes), "true_sizes": sizes, "unlabelled": unlabelled}
        return facts
