"""Tracks as a long table, with one row for each sighting."""

from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc.io.folders import short_name
from sketchsc.io.names import listing, means, names_labels, plain, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.roles import named_truth
from sketchsc.io.tables.cells import unpack
from sketchsc.io.tables.columns import choose_columns
from sketchsc.io.tables.table import Column, Table
from sketchsc.io.tracks.positions import Position, find_positions
from sketchsc.io.tracks.sequence import Tracks, all_hidden
from sketchsc.io.values import TEXT, Values, canonical, encode_labels

_NO_TRACK = ("", "None", "NA", "NaN", "nan", "-1", "-1.0")
_MAX_UNNAMED_COLUMNS = 10


class LongColumns(NamedTuple):
    """With several positions in a row, such as an animal's joints, each is a track."""

    track: Column
    frame: Column
    positions: list[Position]


def long_columns(table: Table) -> LongColumns | None:
    """Find the columns of a long table by their names."""
    tracks = [column for column in table.columns if means(column.name, "track")]
    tracks.sort(key=lambda column: not plain(column.name or "").startswith(("tra", "part")))
    tracks += [column for column in table.columns if plain(column.name or "") == "id"]
    frames = [c for c in table.columns if means(c.name, "frame") and c.numbers is not None]
    frames.sort(key=lambda column: not plain(column.name or "").startswith("frame"))
    positions = find_positions(table.columns)
    if not (tracks and frames and positions):
        return None
    # A table of points may also have an id and a time, but there no id comes twice.
    is_timed = not plain(frames[0].name or "").startswith("frame")
    if is_timed and tracks[0].is_distinct and not plain(tracks[0].name or "").startswith("tra"):
        return None
    plainest = [each for each in positions if each.name in ("", "position")]
    return LongColumns(tracks[0], frames[0], plainest[:1] or positions)


def seems_long(table: Table) -> bool:
    """Notice two columns that, whatever their names, repeat as tracks and frames do."""
    if not 4 <= len(table.columns) <= _MAX_UNNAMED_COLUMNS:
        return False
    keys = [c for c in table.columns if (c.is_whole or c.numbers is None) and not c.is_distinct]
    return any(
        len(set(zip(a.cells, b.cells, strict=True))) == len(a.cells)
        and len(set(a.cells)) * len(set(b.cells)) <= 4 * len(a.cells)
        for a, b in combinations(keys, 2)
    )


def choose_long_columns(table: Table, options: ReadOptions) -> LongColumns | None:
    """Return the columns of a table of sightings, or None if it has a row a track or a frame."""
    if chosen := choose_columns(table, options.columns, "--columns"):
        if len(chosen) != 4 or chosen[0].has_fractions or len(find_positions(chosen)) > 1:
            return None
        track, frame, x, y = chosen
        return LongColumns(track, frame, [Position("", x, y, None, None)])
    if named := long_columns(table):
        return named
    first, second, *_ = *table.columns, table.columns[0]
    starts_with_keys = first.is_whole and second.is_whole and not first.is_distinct
    is_unnamed = len(find_positions(table.columns)) < 2
    has_fractions = any(column.has_fractions for column in table.columns)
    if is_unnamed and (seems_long(table) or (starts_with_keys and has_fractions)):
        raise InputError(
            f"{table.path} needs track, frame, x and y columns; name the four, in that order, "
            "with --columns"
        )
    return None


def from_long_table(table: Table, columns: LongColumns, options: ReadOptions) -> Tracks:
    """Pivot the sightings. Tracks come in order of first appearance."""
    track, frame, positions = columns
    masks = choose_columns(table, options.visibility, "--visibility") or [
        c
        for c in table.columns
        if means(c.name, "visible") or means(c.name, "hidden")
        if len(positions) == 1 and _are_flags(c)
    ]
    labels = choose_columns(table, options.labels, "--labels") or [
        column for column in table.columns if column.name and names_labels(column.name)
    ]
    for doubt in table.doubts:
        warn(doubt)
    if depths := [str(x.z) for x in positions if x.z and len(set(x.z.cells)) > 1]:
        warn(f"left out {listing(depths)} of {table.path}, as tracks are positions in an image")

    numbers = [frame, *(axis for each in positions for axis in (each.x, each.y))]
    chunks = list(table.chunks(numbers, texts := [track, *labels, *masks[:1]], gaps=True))
    values = np.concatenate([chunk.numbers for chunk in chunks])
    owners, *cells = (
        np.array([cell for chunk in chunks for cell in unpack(chunk.texts[j])], object)
        for j in range(len(texts))
    )
    if masks:
        is_set = np.array([_flag(cell) is True for cell in cells.pop()])
        values[is_set == means(masks[0].name, "hidden"), 1:] = np.nan
    names, rows, places = _number_tracks(owners, values[:, 0], table.path)
    points = _pivot(table.path, places, values[rows], names)
    by_track = [_by_track(x[rows], places, c) for x, c in zip(cells, labels, strict=True)]
    if options.labels and by_track[0] is None:
        raise InputError(f"{labels[0]} of {table.path} changes along a track; name other --labels")
    truth = by_track[0] if options.labels else named_truth([x for x in by_track if x])
    if len(positions) > 1:
        names = np.array([f"{name} {each.name}" for name in names for each in positions], TEXT)
    codes = None if truth is None else np.repeat(truth.codes().astype(np.int32), len(positions))
    return Tracks(short_name(table.path), points, codes, names)


def _flag(cell: str) -> bool | None:
    try:
        return float(cell.replace(",", ".")) > 0.5
    except ValueError:
        words = {"true": True, "yes": True, "t": True, "y": True, "": False}
        return (words | dict.fromkeys(["false", "no", "f", "n"], False)).get(cell.lower())


def _are_flags(column: Column) -> bool:
    return all(_flag(cell) is not None for cell in column.cells)


def _number_tracks(
    owners: np.ndarray, frames: np.ndarray, path: Path
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tracks' names, the rows that have a track, and the track of each such row."""
    index: dict[str, int] = {}
    number = {
        cell: -1 if cell in _NO_TRACK else index.setdefault(canonical(cell), len(index))
        for cell in dict.fromkeys(owners)
    }
    places = np.array([number[cell] for cell in owners], int)
    rows = np.flatnonzero(places >= 0)
    if not len(rows):
        raise InputError(f"no row of {path} has a track; link the spots into tracks first")
    if len(rows) < len(owners):
        note(f"{path}: left out {len(owners) - len(rows):,} row(s) with no track")
    for row in rows[np.isnan(frames[rows])][:1]:
        raise InputError(f"{path}: row {row + 1} has no frame; fix or remove that row")
    return np.array(list(index), TEXT), rows, places[rows]


def _pivot(path: Path, owners: np.ndarray, sightings: np.ndarray, ids: np.ndarray) -> np.ndarray:
    frames, times = np.unique(sightings[:, 0], return_inverse=True)
    count = sightings.shape[1] // 2
    points = all_hidden(len(ids) * count, len(frames))
    slots = np.sort(owners * len(frames) + times)
    for slot in slots[1:][slots[1:] == slots[:-1]][:1]:
        track, frame = divmod(slot, len(frames))
        raise InputError(
            f"{path}: track {quoted(ids[track])} has two rows for frame {frames[frame]:g}; "
            "keep one of them"
        )
    for j in range(count):
        points[owners * count + j, times] = sightings[:, 1 + 2 * j : 3 + 2 * j]
    return points


def _by_track(cells: np.ndarray, owners: np.ndarray, column: Column) -> Values | None:
    """Return each track's value, or None if the column changes along a track."""
    codes = encode_labels(cells)
    given = codes >= 0
    classes = np.full(owners.max() + 1, -1)
    classes[owners[given]] = codes[given]
    is_steady = np.array_equal(classes[owners[given]], codes[given])
    return Values.of(classes, column.name, str(column)) if is_steady else None
