"""Tracks as a wide table, with one row for each track or for each frame."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError
from sketchsc.io.folders import short_name
from sketchsc.io.names import means
from sketchsc.io.options import ReadOptions
from sketchsc.io.points.contents import Spools
from sketchsc.io.points.from_table import from_table
from sketchsc.io.points.odd_columns import guess_labels
from sketchsc.io.spool import Spool
from sketchsc.io.tables.columns import choose_columns
from sketchsc.io.tables.table import Table
from sketchsc.io.tracks.positions import find_positions
from sketchsc.io.tracks.sequence import Tracks, matrix_layouts, smoothest
from sketchsc.io.values import TEXT

_BY_TRACK, _BY_FRAME = "a track a row", "a frame a row"


def is_deeplabcut(table: Table) -> bool:
    """Recognise DeepLabCut's heading, whose rows are named scorer, bodyparts and coords."""
    return (table.columns[0].name or "").startswith("scorer_")


def from_wide_table(
    table: Table, options: ReadOptions, scratch: Path | None, n_labels: int | None
) -> Tracks:
    """Read columns that pair up by name, or else all the numbers, as a table of points is read."""
    if options.visibility:
        raise InputError(f"--visibility does not apply to {table.path}; leave hidden cells empty")
    positions = find_positions(choose_columns(table, options.columns, "--columns") or table.columns)
    is_paired = len(positions) > 1
    if all(numbers := [re.findall(r"\d+", each.name) for each in positions]):
        order = sorted(range(len(positions)), key=lambda j: list(map(int, numbers[j])))
        positions = [positions[j] for j in order]  # Sorting by name puts x10 before x2.
    masks = [each.visible for each in positions if each.visible]
    reading = replace(options, missing="drop", transpose=False)
    paired = []
    if is_paired:
        masks = masks if len(masks) == len(positions) else []
        paired = [*(axis for each in positions for axis in (each.x, each.y)), *masks]
    found = from_table(table, reading, Spools(Spool(scratch), Spool(scratch)), chosen=paired)
    if found.labels is None and n_labels is None:
        guess_labels(found, str(table.path), not is_paired and found.rows.shape[1] % 2 == 1)
    n, width = found.rows.shape
    require_memory(32 * n * width, str(table.path), "cut the video into shorter clips")
    matrix = found.rows._read(0, n)

    if is_paired:
        pairs = matrix[:, : 2 * len(positions)].reshape(n, -1, 2)
        if masks:
            pairs[~(matrix[:, 2 * len(positions) :] > 0.5)] = np.nan
        has_frames = is_deeplabcut(table) or any(means(c.name, "frame") for c in table.columns)
        turned = options.transpose if options.transpose is not None else has_frames or None
        layouts = {_BY_TRACK: pairs} if turned is not True else {}
        layouts |= {_BY_FRAME: pairs.swapaxes(0, 1)} if turned is not False else {}
    else:
        layouts = matrix_layouts(matrix, options.transpose)
    layout = smoothest(layouts, found.labels.length if found.labels else n_labels, table.path)
    name, points = short_name(table.path), np.array(layouts[layout], order="C")
    if not layout.startswith(_BY_TRACK):
        ids = np.array([each.name for each in positions], TEXT) if is_paired else None
        return Tracks(name, points, ids=ids)
    truth = found.labels.codes().astype(np.int32) if found.labels else None
    return Tracks(name, points, truth, found.ids.text() if found.ids else None)
