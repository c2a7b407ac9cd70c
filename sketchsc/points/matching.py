"""Making new rows line up with those that were learnt from."""

import numpy as np

from sketchsc._core.feedback import InputError, note
from sketchsc._core.rows import RowSource
from sketchsc.io.names import listing, quoted
from sketchsc.sketch.store import Header


def matched_rows(rows: RowSource, header: Header, learner: str) -> RowSource:
    """Return the rows with their columns in the order that the `learner`'s header names."""
    known, given = header.get("columns"), rows.columns
    if rows.shape[1] != header["n_features"]:
        raise InputError(
            f"the rows have {rows.shape[1]:,} features, but {learner} is expecting "
            f"{header['n_features']:,} features; give the same columns"
        )
    if not known or not given or list(given) == known:
        return rows
    if sorted(given) != sorted(known) or len(set(known)) < len(known):
        absent = [quoted(name) for name in known if name not in given] or ["a repeated name"]
        raise InputError(
            f"the columns are not those of {learner}, which has {listing(absent)}; "
            "rename them, or give rows without names"
        )
    note("the columns are in another order, and are matched by name")
    places = {name: place for place, name in enumerate(given)}
    return _Reordered(rows, np.array([places[name] for name in known]))


class _Reordered(RowSource):
    def __init__(self, rows: RowSource, order: np.ndarray) -> None:
        self.rows, self.order = rows, order
        self.shape, self.dtype, self.paths = rows.shape, rows.dtype, rows.paths

    def _read(self, start: int, stop: int) -> np.ndarray:
        return self.rows.read(start, stop)[:, self.order]

    def _take(self, indices: np.ndarray) -> np.ndarray:
        return self.rows.take(indices)[:, self.order]
