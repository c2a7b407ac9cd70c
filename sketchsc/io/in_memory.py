"""Points and tracks read whole into arrays, for use in Python."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc.io.folders import list_entries
from sketchsc.io.kinds import guess_kind
from sketchsc.io.options import from_keywords
from sketchsc.io.points import PathLike, open_points
from sketchsc.io.tracks import open_tracks
from sketchsc.io.values import encode_labels


def read_points(
    paths: PathLike | Iterable[PathLike], **options: Any
) -> tuple[np.ndarray, np.ndarray | None]:
    """Read a file of points, or several as one data set, as the command does.

    Parameters
    ----------
    paths : path or list of paths
    **options
        The command's options for reading: `key`, `labels`, `ids`, `columns`, `transpose`,
        `header` and `decimal`. ``kind="points"`` flattens a stack of images.

    Returns
    -------
    X : array of shape (n, features)
    truth : int array of shape (n,), or None
        The true classes from 0, in order of first appearance, with -1 for an unlabelled row.
    """
    points = open_points(paths, from_keywords(options))
    n, features = points.rows.shape
    remedy = "give the path to `build_sketch`, which reads it in parts"
    require_memory(n * features * points.rows.dtype.itemsize, f"{n:,} points", remedy)
    return points.rows.read(0, n), points.truth


def read_tracks(path: PathLike, **options: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Read a file of tracks, as the command does.

    Parameters
    ----------
    path : path
    **options
        The command's options for reading: `key`, `labels`, `columns`, `transpose`, `visibility`,
        `header` and `decimal`.

    Returns
    -------
    tracks : array of shape (n, frames, 2)
        NaN where a track is hidden.
    truth : int array of shape (n,), or None
        As in `read_points`.
    """
    tracks = open_tracks(Path(path), from_keywords(options))
    return tracks.points, tracks.truth


def read_dataset(path: PathLike, **options: Any) -> Iterator[tuple[str, Any, np.ndarray | None]]:
    """Read the files of a data set one by one, as ``sketchsc compare`` does.

    Parameters
    ----------
    path : a folder, a zip archive or one file
    **options
        The command's options for reading, which apply to every file.

    Yields
    ------
    name : str
    data : points (n, features), tracks (n, frames, 2) or a `Hypergraph`
    truth : int array of shape (n,), or None
        As in `read_points`.
    """
    reading = from_keywords(options)
    for entry in list_entries(Path(path)):
        with entry.on_disk() as file:
            kind = reading.kind or guess_kind(file, reading)
            data: Any
            if kind == "hypergraph":
                from sketchsc.io.hypergraphs.files import read_hypergraph

                data, _, labels = read_hypergraph(file, reading.labels, absent=reading.absent)
                truth = None if labels is None else encode_labels(labels)
            else:
                data, truth = (read_points if kind == "points" else read_tracks)(file, **options)
        yield entry.name, data, truth
