"""Rows that are incomplete, or that were never written."""

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc._core.rows import RowSource
from sketchsc.io.sources import row_pieces

DROP_HINT = "To cluster the complete rows and label the others -1, pass --missing drop"

_PROBES = 64
_RUN = 8  # This many rows of zeros in turn are no accident.
_MAX_PROBED_FEATURES = 4096


def complete_rows(rows: RowSource, name: str) -> np.ndarray | None:
    """Mark the rows (n,) that have no NaN, if any has."""
    kept = _has_no_gap(rows)
    if not kept.any():
        raise InputError(f"no row of {name} is complete; leave out columns with --columns")
    if kept.all():
        return None
    note(f"left out {np.sum(~kept):,} of the {len(kept):,} rows of {name}, which are incomplete")
    return kept


def refuse_fill_values(rows: RowSource, name: str) -> None:
    """Refuse rows that hold the value which their file declares to mean "missing"."""
    if not (kept := _has_no_gap(rows)).all():
        raise InputError(
            f"{name} holds its fill value, which marks missing data, in {np.sum(~kept):,} row(s) "
            f"from row {kept.argmin() + 1}; write them. {DROP_HINT}"
        )


def _has_no_gap(rows: RowSource) -> np.ndarray:
    return np.concatenate([~np.isnan(piece).any(axis=1) for piece in row_pieces(rows)])


def warn_of_unwritten_rows(rows: RowSource, name: object) -> None:
    """Probe dense data for a run of zero rows, as a writer that stopped early leaves."""
    n, features = rows.shape
    if n < 2 * _RUN or features > _MAX_PROBED_FEATURES:
        return
    starts = np.linspace(0, n - _RUN, _PROBES).astype(int)
    indices, places = np.unique(starts[:, None] + np.arange(_RUN), return_inverse=True)
    filled = np.mean(rows._take(indices) != 0, axis=1)
    is_blank = (filled == 0)[places.reshape(_PROBES, _RUN)].all(axis=1)
    if is_blank.any() and (not filled.any() or np.mean(filled[filled > 0]) > 0.5):
        warn(
            f"{name} has a run of zero rows, at row {starts[is_blank.argmax()] + 1:,} and in about "
            f"{is_blank.mean():.0%} of all; if they were never written, cut them off"
        )
