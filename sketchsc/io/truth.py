"""True labels from a file of their own, or from an array beside the data."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.io.arrays import describe, holds_arrays, list_arrays
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.names import names_ids, names_labels, plain
from sketchsc.io.options import AUTOMATIC
from sketchsc.io.spool import Spool
from sketchsc.io.tables import open_table
from sketchsc.io.tables.cells import SPACES
from sketchsc.io.tables.delimited import TextTable
from sketchsc.io.values import TEXT, SpooledText, Values, as_text

_MAX_HEADING_LINES = 5


class LabelFile(NamedTuple):
    """The labels in a file, and the ids beside them if it has any."""

    path: Path
    labels: Values
    ids: Values | None = None

    def matched(self, n: int, ids: Values | None, items: str = "points") -> Values:
        """Return one label for each of n items: by id where both sides have ids, else in order."""
        labels, own_ids = self.labels, self.ids
        if 0 < (extra := labels.length - n) <= _MAX_HEADING_LINES:
            values = labels.load()  # In one column of words, only the count reveals a heading.
            named = values.dtype == TEXT and (extra == 1 or names_labels(values[extra - 1]))
            if named and not np.any(values[extra:] == values[extra - 1]):
                return Values(n, lambda: labels.load()[extra:])
        if labels.length != n:
            raise InputError(
                f"{self.path} has {labels.length:,} labels for {n:,} {items}; give one for each"
            )
        if ids is None or own_ids is None:
            return labels
        return Values(n, lambda: _in_order_of(as_text(ids.load()), own_ids.load(), labels.load()))


def _in_order_of(wanted: np.ndarray, ids: np.ndarray, labels: np.ndarray) -> np.ndarray:
    if np.array_equal(wanted, ids):
        return labels
    wanted_order, order = np.argsort(wanted, stable=True), np.argsort(ids, stable=True)
    if not np.array_equal(wanted[wanted_order], ids[order]):
        return labels  # Not the same ids: one side has only a row counter.
    return labels[order[np.argsort(wanted_order)]]


def sidecar(path: Path) -> Path:
    """Return where the labels of a .npy file are kept, as that holds one array only."""
    return path.with_suffix(".labels.npy")


def vector_values(array: StoredArray) -> Values:
    """Return a vector's values, to be loaded later."""
    if not array.is_vector or array.dtype.kind not in "biufSUTO":
        raise InputError(f"{array} in {array.path} is not a list of labels or ids; name another")
    return Values(array.size, lambda: array.load().ravel())


def find_label_array(arrays: Sequence[StoredArray], lengths: Collection[int]) -> StoredArray | None:
    """Find the vector of true labels by its name, or as the only one of whole numbers or text."""
    vectors = [array for array in arrays if array.is_vector and array.size in lengths]
    named = [array for array in vectors if names_labels(array.name)]
    short = [array for array in vectors if plain(array.name) in ("y", "s")]
    others = [a for a in vectors if a.dtype.kind in "iuSUT" and not names_ids(a.name)]
    found = named or short or (others if len(others) == 1 else [])
    return found[0] if found else None


def read_label_file(path: Path, spool: Spool) -> LabelFile:
    """Read labels from an array, one row of text, or a table's label column or last column."""
    if holds_arrays(path):
        arrays = list_arrays(path)
        vectors = [array for array in arrays if array.is_vector and array.size > 1]
        named = [array for array in vectors if names_labels(array.name)] or vectors
        if len(named) != 1:
            raise InputError(
                f"{path} holds {describe(arrays)}; give --labels a file with one list of labels"
            )
        return LabelFile(path, vector_values(named[0]))
    table = open_table(path, AUTOMATIC)
    first = table.columns[0]
    if len(first.cells) == 1:
        row = np.array([column.cells[0] for column in table.columns], TEXT)
        return LabelFile(path, Values(len(row), lambda: row))
    if isinstance(table, TextTable) and table.layout.separator == SPACES and not first.is_distinct:
        table = TextTable(path, AUTOMATIC, separators=())  # The spaces are inside the labels.
    columns = table.columns
    labels = next((c for c in columns if c.name and names_labels(c.name)), columns[-1])
    wanted = [labels, *(c for c in columns[:1] if c is not labels and c.is_distinct)]
    collected = [SpooledText(spool) for _ in wanted]
    for chunk in table.chunks([], wanted):
        for column, cells in zip(collected, chunk.texts, strict=True):
            column.extend(cells)
    return LabelFile(path, *(column.values() for column in collected))
