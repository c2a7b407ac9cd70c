"""Files of points, as one source of rows with their ids and true labels."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sketchsc._core.checks import MAX_CLUSTERS
from sketchsc._core.feedback import InputError, note, warn
from sketchsc._core.rows import RowSource
from sketchsc.io.arrays import holds_arrays
from sketchsc.io.limits import check_shape
from sketchsc.io.names import listing, plain
from sketchsc.io.options import AUTOMATIC, ReadOptions
from sketchsc.io.parts import Part, Spools, array_part, column_values, image_part, table_part
from sketchsc.io.sources import JoinedRows, SomeColumns, column_pieces
from sketchsc.io.spool import Spool
from sketchsc.io.truth import read_label_file, sidecar
from sketchsc.io.values import Values, as_text, encode_labels

PathLike = str | os.PathLike[str]


@dataclass
class Points:
    """Points on disk. Their labels and ids are loaded on first use."""

    rows: RowSource
    _truth: Values | None = field(default=None, repr=False)
    _ids: Values | None = field(default=None, repr=False)
    kept: np.ndarray | None = None  # Which of the file's rows are in `rows`, if some are not.

    @property
    def columns(self) -> tuple[str, ...] | None:
        """The names of the coordinates, where the file gives them."""
        return self.rows.columns

    @cached_property
    def truth(self) -> np.ndarray | None:
        """The true classes (n,), numbered from 0, with -1 for outliers and unlabelled rows."""
        return None if self._truth is None else encode_labels(self._truth.load())

    @cached_property
    def ids(self) -> np.ndarray | None:
        """The user's ids (n,), as strings."""
        return None if self._ids is None else as_text(self._ids.load())


def open_points(
    paths: PathLike | Iterable[PathLike],
    options: ReadOptions = AUTOMATIC,
    scratch: Path | None = None,
) -> Points:
    """Open one file of points, or several as one data set, and note what was read.

    What cannot be read in place, such as text, is converted once to a hidden file in the folder
    `scratch`, by default the system's. That file lasts as long as the rows do.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    sidecars = {sidecar(file) for file in files if file.suffix == ".npy"}
    files = [file for file in files if file not in sidecars]  # A wildcard brings them along.
    if not files:
        raise InputError("no file of points was given; name at least one")
    spools = Spools(Spool(scratch), Spool(scratch))
    label_file = None
    if options.labels and Path(options.labels).is_file():
        label_file = read_label_file(Path(options.labels), spools.text)
        options = replace(options, labels=None)
    n_labels = label_file.labels.length if label_file and len(files) == 1 else None

    parts = []
    for file in files:
        read = image_part if file.is_dir() else array_part if holds_arrays(file) else table_part
        parts.append(part := read(file, options, spools, n_labels))
        part.rows.paths = (file.absolute(),)
        _check_alike(parts[0], part)
    whole = _joined(parts)
    if label_file is not None:
        whole.labels = label_file.matched(whole.rows.shape[0], whole.ids)
        whole.remarks = [text for text in whole.remarks if not text.startswith("labels")]
        whole.remarks.append(f"labels from {label_file.path}")
    name = str(files[0]) if len(files) == 1 else f"{len(files)} files"
    if not options.columns:
        _find_unnamed_labels(whole, name)
    check_shape(whole.rows.shape, name)
    n, features = whole.rows.shape
    note("; ".join([f"read {name}: {n:,} points × {features:,} features", *whole.remarks]))
    return Points(whole.rows, whole.labels, whole.ids)


def _check_alike(first: Part, part: Part) -> None:
    one, other = first.rows, part.rows
    if one.shape[1] != other.shape[1]:
        raise InputError(
            f"{other.paths[0]} has {other.shape[1]} features and {one.paths[0]} has "
            f"{one.shape[1]}; the files of one data set must have the same columns"
        )
    if first.columns and part.columns:
        names = [(a.name, b.name) for a, b in zip(first.columns, part.columns, strict=True)]
        if differing := [f"{b!r} for {a!r}" for a, b in names if a and b and a != b]:
            raise InputError(
                f"{other.paths[0]} has other columns than {one.paths[0]} ({listing(differing)}); "
                "put them in one order, or name them with --columns"
            )


def _joined(parts: Sequence[Part]) -> Part:
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        rows=JoinedRows([part.rows for part in parts]),
        labels=Values.joined([part.labels for part in parts]),
        ids=Values.joined([part.ids for part in parts]),
    )


def _find_unnamed_labels(part: Part, name: str) -> None:
    """Notice a first or last column with a few whole values, where all others have fractions.

    In a table it is taken as the labels. An array is used as it was saved, with a warning.
    """
    rows = part.rows
    n, features = rows.shape
    if part.labels is not None or features < 3:
        return
    head = rows._read(0, min(n, max(8, 2**16 // features))).astype(float)
    is_whole = (head == np.round(head)).all(axis=0)
    ends = [j for j in (features - 1, 0) if is_whole[j]]
    varying = (head != head[0]).any(axis=0)
    if not ends or (is_whole & varying)[1:-1].any() or 2 * is_whole.sum() > features:
        return
    for j in ends:
        column = part.columns[j] if part.columns else None
        if (column and plain(column.name or "") in ("x", "z")) or not _has_few_values(rows, j):
            continue
        if column is None:
            warn(
                f"column {j + 1} of {name} has a few whole values, as labels do, and is used as "
                f"a coordinate; if it holds labels, pass --labels {j + 1}"
            )
            return
        part.labels = column_values(rows, j)
        part.rows = SomeColumns(rows, [other for other in range(features) if other != j])
        part.remarks.append(
            f"labels from {column}, which has a few whole values (--columns overrides this)"
        )
        return


def _has_few_values(rows: RowSource, column: int) -> bool:
    """Look at the whole column, since a file sorted by class starts with one value only."""
    seen: set[float] = set()
    for piece in column_pieces(rows, column):
        seen.update(np.unique(piece).tolist())
        if len(seen) > min(MAX_CLUSTERS, rows.shape[0] // 2) or any(value % 1 for value in seen):
            return False
    return len(seen) > 1
