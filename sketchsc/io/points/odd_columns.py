"""Columns that may not be what they were taken for."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sketchsc._core.feedback import warn
from sketchsc.io.names import listing, means, names_labels, plain, quoted
from sketchsc.io.points.contents import Contents, column_values
from sketchsc.io.roles import guessed_truth, has_few_classes, warn_of_guess
from sketchsc.io.sources import SomeColumns


def guess_labels(found: Contents, name: str, among_coordinates: bool) -> None:
    """Look for labels that have no telling name: in what was set aside, or in an end column.

    A table gives up such a column. An array is used as it was saved, with a warning.
    """
    rows = found.rows
    found.labels = guessed_truth(found.spare)
    if not found.labels and among_coordinates and (j := _odd_end(found)) is not None:
        if not found.origins:
            warn(
                f"column {j + 1} of {name} has a few whole values, as labels do, and is used as "
                f"a coordinate; if it holds labels, pass --labels {j + 1}"
            )
            return
        found.labels = column_values(rows, j, found.origins[j])
        found.rows = SomeColumns(rows, [other for other in range(rows.shape[1]) if other != j])
        found.remarks.append("--columns names other coordinates")
    if found.labels:
        warn_of_guess(found.labels, name)


def _odd_end(found: Contents) -> int | None:
    """Find a first or last column with a few whole values, where the others have fractions."""
    rows = found.rows
    n, features = rows.shape
    if not 3 <= features <= 2**16:
        return None
    head = rows._read(0, min(n, max(8, 2**16 // features))).astype(float)
    is_whole = ((head == np.round(head)) | np.isnan(head)).all(axis=0)
    varying = (head != head[0]).any(axis=0)
    if (is_whole & varying)[1:-1].any() or 2 * is_whole.sum() > features:
        return None
    for j in (features - 1, 0):
        is_axis = rows.columns and plain(rows.columns[j]) in ("x", "z")
        if is_whole[j] and not is_axis and has_few_classes(column_values(rows, j, "")):
            return j
    return None


def warn_of_odd_columns(names: Sequence[str], source: str) -> None:
    """Warn of coordinates named as a time or a target, or unlike a family such as x1, x2, …."""
    families = ["xyz" if x.lower() in ("x", "y", "z") else re.sub(r"\d+", "#", x) for x in names]
    sizes = Counter(families)
    has_family = sizes["xyz"] >= 2 or any(size >= max(3, len(names) / 2) for size in sizes.values())
    odd = [
        quoted(name)
        for name, family in zip(names, families, strict=True)
        if (has_family and sizes[family] == 1) or means(name, "frame") or names_labels(name)
    ]
    if odd:
        warn(
            f"the coordinates of {source} include {listing(odd)}; if that is not meant, "
            "name them with --columns"
        )
