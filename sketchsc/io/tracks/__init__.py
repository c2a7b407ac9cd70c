"""Files of feature tracks, in the layouts that data sets and trackers use."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sketchsc._core.feedback import InputError, note
from sketchsc.io.arrays import holds_arrays
from sketchsc.io.options import AUTOMATIC, ReadOptions
from sketchsc.io.signatures import file_format
from sketchsc.io.spool import Spool
from sketchsc.io.tables import open_table
from sketchsc.io.tracks.freiburg import from_freiburg
from sketchsc.io.tracks.from_arrays import from_arrays
from sketchsc.io.tracks.long_table import choose_long_columns, from_long_table
from sketchsc.io.tracks.sequence import Tracks, hide_placeholder
from sketchsc.io.tracks.wide_table import from_wide_table
from sketchsc.io.truth import take_label_file
from sketchsc.io.values import Values

__all__ = ["Tracks", "open_tracks"]


def open_tracks(
    path: str | Path, options: ReadOptions = AUTOMATIC, scratch: Path | None = None
) -> Tracks:
    """Read one sequence, and note what was read. Large text is parsed into the folder `scratch`."""
    path = Path(path)
    label_file, options = take_label_file(options, Spool(scratch))
    n_labels = label_file.labels.length if label_file else None
    if holds_arrays(path):
        tracks = from_arrays(path, options, n_labels)
    elif path.is_file() and file_format(path) == "freiburg":
        tracks = from_freiburg(path)
    elif columns := choose_long_columns(table := open_table(path, options), options):
        tracks = from_long_table(table, columns, options)
    else:
        tracks = from_wide_table(table, options, scratch, n_labels)
    points = tracks.points
    n, frames, _ = points.shape
    if np.isinf(points).any():
        track, frame, _ = np.argwhere(np.isinf(points))[0] + 1
        raise InputError(
            f"{path} holds infinity at position ({track}, {frame}); mark hidden points with NaN"
        )
    hide_placeholder(points, path)
    is_hidden = np.isnan(points).any(axis=2)
    if is_hidden.all():
        raise InputError(f"every position in {path} is hidden; check the file, and --visibility")
    for positions in (points, tracks.pixels):
        if positions is not None:
            positions[is_hidden] = np.nan
    if label_file is not None:
        ids = None if tracks.ids is None else Values.of(tracks.ids)
        tracks = replace(
            tracks, truth=label_file.matched(n, ids, "tracks").codes().astype(np.int32)
        )
    gaps = f", {is_hidden.mean():.0%} hidden" if is_hidden.any() else ""
    note(f"read {path}: {n:,} tracks × {frames:,} frames{gaps}")
    return tracks
