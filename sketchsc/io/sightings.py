"""Tracks as a long table, with one row for each sighting."""

from pathlib import Path

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError
from sketchsc.io.names import names_labels, plain, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.tables.roles import choose_columns
from sketchsc.io.tables.table import Column, Table
from sketchsc.io.values import TEXT, encode_labels

VISIBLE_NAMES = ("visible", "visibles", "visibility", "vis")
_TABLE_COLUMNS = (
    ("track", "trackid", "particle", "particleid", "trajectory", "point", "pointid", "id"),
    ("frame", "frameid", "frameindex", "framenumber", "frameno", "t", "time"),
    ("x", "positionx", "posx", "xpx", "u"),
    ("y", "positiony", "posy", "ypx", "v"),
)


def track_columns(table: Table) -> list[Column] | None:
    """Find the track, frame, x and y columns of a long table by their names."""
    named = {plain(column.name or ""): column for column in reversed(table.columns)}
    found = [next((named[n] for n in names if n in named), None) for names in _TABLE_COLUMNS]
    columns = [column for column in found if column is not None]
    if len(columns) < len(found):
        return None
    # A table of points may also have an id and a time, but there no id comes twice.
    doubtful = plain(columns[0].name or "") == "id" and plain(columns[1].name or "")[0] == "t"
    return None if doubtful and columns[0].is_distinct else columns


def read_sightings(
    table: Table, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return tracks (n, frames, 2) in order of first appearance, any truth (n,), and ids (n,)."""
    columns = (
        choose_columns(table, options.columns, "--columns")
        if options.columns
        else track_columns(table)
    )
    if columns is None or len(columns) != len(_TABLE_COLUMNS):
        raise InputError(
            f"{table.path} needs track, frame, x and y columns; name the four, in that order, "
            "with --columns"
        )
    track, *numbers = columns
    masks = [column for column in table.columns if plain(column.name or "") in VISIBLE_NAMES]
    labels = [column for column in table.columns if column.name and names_labels(column.name)]
    if options.visibility:
        masks = choose_columns(table, options.visibility, "--visibility")
    if options.labels:
        labels = choose_columns(table, options.labels, "--labels")
    texts = [track, *labels[:1], *masks[:1]]

    index: dict[str, int] = {}
    classes: dict[str, str] = {}
    owners, sightings = [], []
    for values, cells in table.chunks(numbers, texts, gaps=True):
        owners.append(np.array([index.setdefault(name, len(index)) for name in cells[0]]))
        if labels:
            classes.update(pair for pair in zip(cells[0], cells[1], strict=True) if pair[1])
        if masks:
            values[[not _is_true(cell) for cell in cells[-1]], 1:] = np.nan
        sightings.append(values)
    ids = np.array(list(index), TEXT)
    points = _pivot(table.path, np.concatenate(owners), np.concatenate(sightings), ids)
    truth = encode_labels(np.array([classes.get(name, "") for name in index])) if labels else None
    return points, truth, ids


def _is_true(cell: str) -> bool:
    try:
        return float(cell.replace(",", ".")) > 0.5
    except ValueError:
        return cell.lower() in ("true", "yes", "t", "y")


def _pivot(path: Path, owners: np.ndarray, sightings: np.ndarray, ids: np.ndarray) -> np.ndarray:
    for row in np.flatnonzero(np.isnan(sightings[:, 0]) | (ids == "")[owners])[:1]:
        raise InputError(f"{path}: row {row + 1} has no track or no frame; fix or remove that row")
    frames, frame_index = np.unique(sightings[:, 0], return_inverse=True)
    what = f"{len(ids):,} tracks over {len(frames):,} frames"
    require_memory(20 * len(ids) * len(frames), what, "cut the video into shorter clips")
    slots = np.sort(owners * len(frames) + frame_index)
    for slot in slots[1:][slots[1:] == slots[:-1]][:1]:
        track, frame = divmod(slot, len(frames))
        raise InputError(
            f"{path}: track {quoted(ids[track])} has two rows for frame {frames[frame]:g}; "
            "keep one of them"
        )
    points = np.full((len(ids), len(frames), 2), np.nan)
    seen = ~np.isnan(sightings).any(axis=1)
    points[owners[seen], frame_index[seen]] = sightings[seen, 1:]
    return points
