"""Columns of labels or ids, which stay out of memory until they are asked for."""

import json
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sketchsc._core.threads import spans
from sketchsc.io.spool import Spool
from sketchsc.io.tables.cells import parse_number

TEXT = np.dtypes.StringDType()
_STEP = 2**18


class Values(NamedTuple):
    """One value a row."""

    length: int
    load: Callable[[], np.ndarray]

    @staticmethod
    def joined(parts: Sequence["Values | None"]) -> "Values | None":
        """Put the values of several files end to end, if every file has them."""
        found = [part for part in parts if part is not None]
        if len(found) < len(parts):
            return None

        def load() -> np.ndarray:
            arrays = [part.load() for part in found]
            if not all(array.dtype.kind in "biuf" for array in arrays):
                arrays = [as_text(array) for array in arrays]
            return np.concatenate(arrays)

        return found[0] if len(found) == 1 else Values(sum(part.length for part in found), load)


class SpooledText:
    """A column of text that is collected chunk by chunk in a spool."""

    def __init__(self, spool: Spool) -> None:
        self.spool = spool
        self.length = 0
        self.extents: list[tuple[int, int]] = []

    def extend(self, cells: list[str]) -> None:
        """Add the next rows."""
        encoded = json.dumps(cells).encode()
        self.extents.append((self.spool.size, len(encoded)))
        self.spool.append(encoded)
        self.length += len(cells)

    def values(self) -> Values:
        """Return the whole column, to be loaded later."""
        return Values(self.length, self._load)

    def _load(self) -> np.ndarray:
        column, filled = np.empty(self.length, TEXT), 0
        with self.spool.open() as file:
            for offset, size in self.extents:
                file.seek(offset)
                cells = json.loads(file.read(size))
                column[filled : filled + len(cells)] = cells
                filled += len(cells)
        return column


def as_text(values: np.ndarray) -> np.ndarray:
    """Convert values (n,) to strings. Whole numbers lose the ``.0`` that MATLAB gives them."""
    if values.dtype.kind == "S":
        values = np.strings.decode(values, "utf-8", "replace")
    elif values.dtype.kind == "f" and np.all(np.abs(values) < 2**53) and not np.any(values % 1):
        values = values.astype(np.int64)
    return values.astype(TEXT, copy=False)


def encode_labels(values: np.ndarray) -> np.ndarray:
    """Number the classes of labels (n,) from 0. A label that is -1, empty or NaN becomes -1."""
    classes: dict[object, int] = {}

    def code(label: object) -> int:
        if isinstance(label, bytes):
            label = label.decode("utf-8", "replace")
        if isinstance(label, str):  # "1", "1.0" and 1 are one class.
            label = label.strip()
            number = parse_number(label, None) if any(map(str.isdigit, label)) else None
            label = label if number is None else number
        if label in (-1, "", "NA", "NaN", "nan") or label != label:
            return -1
        return classes.setdefault(label, len(classes))

    codes = np.empty(len(values), np.int32)
    for start, stop in spans(len(values), _STEP):
        labels = values[start:stop].tolist()
        known = {label: code(label) for label in dict.fromkeys(labels)}
        codes[start:stop] = [known[label] for label in labels]
    return codes
