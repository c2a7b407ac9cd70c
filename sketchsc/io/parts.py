"""The points in one file, whether it holds arrays or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError, progress
from sketchsc._core.rows import RowSource
from sketchsc.io import names
from sketchsc.io.arrays import describe, find_array, list_arrays, named_array
from sketchsc.io.arrays.stored import FlattenedArray, StoredArray
from sketchsc.io.images import image_rows, list_images
from sketchsc.io.limits import check_shape
from sketchsc.io.options import ReadOptions
from sketchsc.io.sources import RawRows, SomeColumns, column_pieces
from sketchsc.io.spool import Spool
from sketchsc.io.tables import open_table
from sketchsc.io.tables.roles import assign_roles, choose_positions, find_position
from sketchsc.io.tables.table import Column
from sketchsc.io.truth import find_label_array, sidecar, vector_values
from sketchsc.io.values import TEXT, SpooledText, Values


class Spools(NamedTuple):
    """Scratch space. Text is kept apart, so that each file's numbers lie in one stretch."""

    numbers: Spool
    text: Spool


@dataclass
class Part:
    """Rows, what came with them, and remarks on how they were read."""

    rows: RowSource
    labels: Values | None = None
    ids: Values | None = None
    columns: Sequence[Column] = ()  # The table's column behind each feature.
    remarks: list[str] = field(default_factory=list)


def column_values(rows: RowSource, column: int) -> Values:
    """Return one column of a source, to be loaded later."""
    return Values(rows.shape[0], lambda: np.concatenate([*column_pieces(rows, column)]))


def _is_transposed(shape: tuple[int, ...], n_labels: int | None, asked: bool | None) -> bool:
    """Decide whether the points are columns: as asked, or else by the number of labels."""
    return asked if asked is not None else n_labels == shape[1] != shape[0]


def table_part(path: Path, options: ReadOptions, spools: Spools, n_labels: int | None) -> Part:
    """Parse a table once, into the spools."""
    table = open_table(path, options)
    if options.key:
        raise InputError(f"{path} is a table, with no arrays for --key to name; use --columns")
    if options.labels and find_position([c.name for c in table.columns], options.labels) is None:
        raise InputError(
            f"{names.quoted(options.labels)} is neither a file nor a column of {path}; give "
            "--labels a file, or a column's name or number"
        )
    roles = assign_roles(table, options)
    texts = {role: c for role, c in [("ids", roles.ids), ("labels", roles.labels)] if c}
    collected = {role: SpooledText(spools.text) for role in texts}
    offset, n = spools.numbers.size, 0
    chunks = table.chunks(roles.coordinates, list(texts.values()))
    for chunk in progress(chunks, f"Reading {path.name}"):
        spools.numbers.append(chunk.numbers)
        n += len(chunk.numbers)
        for column, cells in zip(collected.values(), chunk.texts, strict=True):
            column.extend(cells)
    rows = RawRows(spools.numbers, offset, (n, len(roles.coordinates)), np.dtype(float))
    remarks = list(table.remarks)
    if _is_transposed(rows.shape, n_labels, options.transpose):
        headings = np.array([column.name or "" for column in roles.coordinates], TEXT)
        ids = Values(len(headings), lambda: headings) if all(headings) else None
        remarks.append("points are in columns")
        if unused := [*texts.values(), *roles.unused]:
            remarks.append(f"left out {names.listing([str(column) for column in unused])}")
        return Part(rows.transposed(), ids=ids, remarks=remarks)
    remarks += [f"{role} from {column}" for role, column in texts.items()]
    if roles.unused and not options.columns:
        remarks.append(f"left out {names.listing([str(column) for column in roles.unused])}")
    values = {role: column.values() for role, column in collected.items()}
    if all(column.name for column in roles.coordinates):
        rows.columns = tuple(column.name or "" for column in roles.coordinates)
    return Part(rows, values.get("labels"), values.get("ids"), roles.coordinates, remarks)


def image_part(folder: Path, options: ReadOptions, spools: Spools, n_labels: int | None) -> Part:
    """Read one point an image. Subfolders are the true labels."""
    if not (files := list_images(folder)):
        raise InputError(f"{folder} is a folder; name a file in it")
    ids = np.array([file.relative_to(folder).as_posix() for file in files], TEXT)
    classes = np.array([file.parent.relative_to(folder).as_posix() for file in files], TEXT)
    labels = Values(len(ids), lambda: classes) if len(set(classes)) > 1 else None
    return Part(image_rows(folder, files, spools.numbers), labels, Values(len(ids), lambda: ids))


def array_part(path: Path, options: ReadOptions, spools: Spools, n_labels: int | None) -> Part:
    """Choose the matrix of points among a file's arrays, with its labels and ids."""
    arrays = list_arrays(path)
    matrix = _choose_matrix(path, arrays, options)
    remarks = [f"array {names.quoted(matrix.name)}"] if len(arrays) > 1 else []
    if path.suffix == ".npy" and sidecar(path).is_file():
        arrays += list_arrays(sidecar(path))
    # Whatever names no array must be a column's number.
    vectors = {
        role: named_array(path, arrays, name, f"--{role}")
        for role, name in [("labels", options.labels), ("ids", options.ids)]
        if name and (find_array(arrays, name) or not name.isdecimal())
    }
    ends = (matrix.shape[0], matrix.shape[-1])
    lengths = ends if options.transpose is None else [ends[options.transpose]]
    if not options.labels and n_labels is None and (found := find_label_array(arrays, lengths)):
        vectors["labels"] = found
    if "labels" in vectors:
        n_labels = vectors["labels"].size
    transposed = _is_transposed(ends, n_labels, options.transpose)
    if len(matrix.shape) > 2:
        matrix = FlattenedArray.of(matrix, keep_last=transposed)
    n, features = matrix.shape[::-1] if transposed else matrix.shape
    check_shape((n, features), path)
    if transposed:
        remarks.append("points are in columns")
    for array in arrays if not options.ids else []:
        if array.is_vector and array.size == n and array.name and names.names_ids(array.name):
            vectors.setdefault("ids", array)
    for role, array in vectors.items():
        if array.is_vector and array.size != n:
            raise InputError(f"{path}: {array} does not give {role} to {n:,} points; name another")
        remarks.append(f"{role} from {names.quoted(array.name)}")
    values = {role: vector_values(array) for role, array in vectors.items()}
    part = Part(matrix.rows(transposed, spools.numbers), values.get("labels"), values.get("ids"))
    part.remarks = remarks
    _split_off_columns(part, path, options)
    return part


def _split_off_columns(part: Part, path: Path, options: ReadOptions) -> None:
    """Apply the options that name a matrix's columns by number."""
    rows, aside = part.rows, []
    for role, number in [("labels", options.labels), ("ids", options.ids)]:
        if number and getattr(part, role) is None:
            aside += choose_positions([None] * rows.shape[1], number, f"--{role}", path)
            setattr(part, role, column_values(rows, aside[-1]))
            part.remarks.append(f"{role} from column {number}")
    if aside or options.columns:
        chosen = options.columns or f"1-{rows.shape[1]}"
        positions = choose_positions([None] * rows.shape[1], chosen, "--columns", path)
        part.rows = SomeColumns(rows, [j for j in positions if j not in aside])


def _choose_matrix(path: Path, arrays: list[StoredArray], options: ReadOptions) -> StoredArray:
    """Choose the points. Only on request may they be a stack of images, with more axes."""
    axes = range(2, 6 if options.kind == "points" else 3)
    matrices = [a for a in arrays if a.is_real and len(a.shape) in axes and not a.is_vector]
    if options.key is not None:
        matrix = named_array(path, arrays, options.key, "--key")
    elif len(arrays) == 1 or len(matrices) == 1:
        matrix = (matrices or arrays)[0]
    elif not matrices:
        raise InputError(
            f"{path} has no matrix of real numbers, only {describe(arrays)}; "
            "save the points as a points × features array, or pass --as points to flatten images"
        )
    else:
        matrix, second = sorted(matrices, key=lambda array: -array.size)[:2]
        if names.plain(matrix.name) not in names.POINTS or second.size == matrix.size:
            raise InputError(
                f"{path} has several matrices, {describe(matrices)}; choose one with --key"
            )
    if matrix.dtype.hasobject:
        raise InputError(
            f"{matrix} in {path} holds Python objects, which are never unpickled; "
            "save it again after .astype(float)"
        )
    if not matrix.is_real:
        raise InputError(f"{matrix} in {path} is of type {matrix.dtype}; save it as real numbers")
    if len(matrix.shape) not in axes:
        raise InputError(
            f"{matrix} in {path} is not a matrix; save points as (points, features), "
            "or tracks as (tracks, frames, 2), or pass --as points to flatten a stack of images"
        )
    return matrix
