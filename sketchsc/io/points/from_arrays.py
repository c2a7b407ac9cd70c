"""The points among a file's arrays."""

from collections.abc import Sequence
from pathlib import Path

from sketchsc._core.feedback import InputError, warn
from sketchsc.io.arrays import describe, find_array, named_array
from sketchsc.io.arrays.stored import StoredArray, flattened
from sketchsc.io.limits import check_shape
from sketchsc.io.names import names_points, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.points.contents import Contents, Spools, column_values, is_transposed
from sketchsc.io.points.gaps import refuse_fill_values, warn_of_unwritten_rows
from sketchsc.io.roles import find_ids, has_few_classes
from sketchsc.io.sources import SomeColumns
from sketchsc.io.tables.columns import choose_positions
from sketchsc.io.truth import (
    arrays_with_sidecar,
    guessed_label_array,
    named_label_array,
    possible_label_arrays,
)
from sketchsc.io.values import Values


def from_arrays(path: Path, options: ReadOptions, spools: Spools, n_labels: int | None) -> Contents:
    """Choose the matrix of points, with its labels and ids."""
    arrays = arrays_with_sidecar(path)
    matrix = choose_matrix(path, arrays, options)
    remarks = [f"array {quoted(matrix.name)}"] if len(arrays) > 1 else []
    # Whatever names no array must be a column's number.
    given = {
        role: named_array(path, arrays, name, f"--{role}").values()
        for role, name in [("labels", options.labels), ("ids", options.ids)]
        if name and (find_array(arrays, name) or not name.isdecimal())
    }
    is_declared = any(array.role == "points" for array in arrays)
    asked = False if is_declared and options.transpose is None else options.transpose
    labels = given.get("labels")
    if not options.labels and n_labels is None:
        labels, n_labels = _own_labels(path, arrays, matrix, asked)
    transposed = is_transposed(matrix.shape, labels.length if labels else n_labels, asked)
    if len(matrix.shape) > 2:
        matrix = flattened(matrix, keep_last=transposed)
    n, features = matrix.shape[::-1] if transposed else matrix.shape
    check_shape((n, features), path)
    for role, values in given.items():
        if values.length != n:
            raise InputError(
                f"{path}: {values.origin} has {values.length:,} {role} for {n:,} points; "
                "name another"
            )

    rows = matrix.rows(transposed, spools.numbers)
    if matrix.has_fill_value and options.missing != "drop":
        refuse_fill_values(rows, f"{matrix} in {path}")
    if not transposed:
        warn_of_unwritten_rows(rows, path)
    if n != features and (names := _names(arrays, features, "features")):
        rows.columns = tuple(names.text().tolist())
    found = Contents(rows, labels, given.get("ids"), remarks=remarks)
    found.remarks += ["points are in columns"] if transposed else []
    if not options.ids:
        found.ids = _names(arrays, n, "ids")
    if labels is None and not is_declared:
        found.spare = [x for x in possible_label_arrays(arrays, n) if x != found.ids]
    _split_off_columns(found, path, options)
    return found


def _own_labels(
    path: Path, arrays: list[StoredArray], matrix: StoredArray, transposed: bool | None
) -> tuple[Values | None, int | None]:
    """Return any labels that are named so, and the number of points that the file suggests."""
    rows, columns = matrix.shape[0], matrix.shape[-1]
    labels = named_label_array(arrays, [columns if transposed else rows])
    if labels or transposed is not None:
        return labels, labels.length if labels else None
    labels = named_label_array(arrays, [columns])
    if labels is None:
        guess = guessed_label_array(arrays, [rows, columns])
        return None, guess.length if guess else None
    if len(set(labels.head(columns))) == columns:  # They name the features, or the classes.
        return None, None
    if not has_few_classes(labels):
        warn(
            f"{labels.origin} of {path} is taken to label the columns as points; "
            "if it groups the features, pass --no-transpose"
        )
    return labels, columns


def _names(arrays: list[StoredArray], length: int, role: str) -> Values | None:
    """Find what names the rows or the columns: as the file declares, or by the rule for ids."""
    kinds = "iufSUT" if role == "ids" else "SUT"
    vectors = [a for a in arrays if a.is_vector and a.size == length and a.dtype.kind in kinds]
    declared = [array.values() for array in vectors if array.role == role]
    return declared[0] if declared else find_ids([array.values() for array in vectors])


def _split_off_columns(found: Contents, path: Path, options: ReadOptions) -> None:
    """Apply the options that name a matrix's columns."""
    rows, aside = found.rows, []
    names: Sequence[str | None] = rows.columns or [None] * rows.shape[1]
    for role, number in [("labels", options.labels), ("ids", options.ids)]:
        if number and getattr(found, role) is None:
            aside += choose_positions(names, number, f"--{role}", path)
            setattr(found, role, column_values(rows, aside[-1], f"column {number}"))
    if aside or options.columns:
        chosen = options.columns or f"1-{rows.shape[1]}"
        positions = choose_positions(names, chosen, "--columns", path)
        found.rows = SomeColumns(rows, [j for j in positions if j not in aside])


def choose_matrix(path: Path, arrays: list[StoredArray], options: ReadOptions) -> StoredArray:
    """Choose the points. Only on request may they be a stack of images, with more axes."""
    axes = range(2, 6 if options.kind == "points" else 3)
    declared = [array for array in arrays if array.role == "points"]
    if options.key is not None:
        matrix = named_array(path, arrays, options.key, "--key")
    elif declared or len(arrays) == 1:
        matrix = (declared or arrays)[0]
    else:
        matrix = _only_plausible(path, arrays, axes)
    matrix.check_readable()
    if not matrix.is_real:
        raise InputError(f"{matrix} in {path} is of type {matrix.dtype}; save it as real numbers")
    if len(matrix.shape) not in axes:
        raise InputError(
            f"{matrix} in {path} is not a matrix; save points as (points, features), "
            "or tracks as (tracks, frames, 2), or pass --as points to flatten a stack of images"
        )
    return matrix


def _only_plausible(path: Path, arrays: list[StoredArray], axes: range) -> StoredArray:
    """Take the only matrix, or the largest if it is named as points are."""
    matrices = [a for a in arrays if a.is_real and len(a.shape) in axes and not a.is_vector]
    # Pickled names or labels do not hide the points, but a link or a table might.
    hidden = [a for a in arrays if a.fault and (a.dtype.kind == "V" or len(a.shape) > 1)]
    ranked = sorted(matrices, key=lambda array: (array.size, is_named_as_points(array)))[::-1]
    if not ranked or not is_named_as_points(ranked[0]):
        for array in hidden:
            array.check_readable()
    if not ranked:
        raise InputError(
            f"{path} has no matrix of real numbers, only {describe(arrays)}; "
            "save the points as a points × features array, or pass --as points to flatten images"
        )
    matrix, *others = ranked
    is_tied = others and others[0].size == matrix.size and is_named_as_points(others[0])
    if others and (is_tied or not is_named_as_points(matrix)):
        raise InputError(
            f"{path} has several matrices, {describe(matrices)}; choose one with --key"
        )
    if unread := others + hidden:
        warn(f"read {matrix} of {path}, and not {describe(unread)}; choose with --key")
    return matrix


def is_named_as_points(array: StoredArray) -> bool:
    """Tell whether an array, or a link to it, has a name such as X."""
    return any(map(names_points, (array.name, *array.aliases)))
