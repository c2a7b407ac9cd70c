"""What one file of points holds, and how those of several files are put together."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sketchsc._core.feedback import InputError
from sketchsc._core.rows import RowSource
from sketchsc.io.names import listing, quoted
from sketchsc.io.sources import JoinedRows, row_pieces
from sketchsc.io.spool import Spool
from sketchsc.io.values import Values


class Spools(NamedTuple):
    """Scratch space. Text is kept apart, so that each file's numbers lie in one stretch."""

    numbers: Spool
    text: Spool


@dataclass
class Contents:
    """Rows, what came with them, and remarks on how they were read."""

    rows: RowSource
    labels: Values | None = None
    ids: Values | None = None
    spare: list[Values] = field(default_factory=list)  # Set aside, and perhaps the labels.
    origins: list[str] = field(default_factory=list)  # The table's column behind each feature.
    remarks: list[str] = field(default_factory=list)

    def description(self) -> list[str]:
        """Say what was taken for what."""
        roles = {"ids": self.ids, "labels": self.labels}
        used = [f"{role} from {values.origin}" for role, values in roles.items() if values]
        spare = [values.origin for values in self.spare if values is not self.labels]
        return [*self.remarks, *used, *([f"left out {listing(spare)}"] if spare else [])]


def column_values(rows: RowSource, column: int, origin: str) -> Values:
    """Return one column of a source, to be loaded later."""
    return Values(rows.shape[0], lambda: (x[:, column] for x in row_pieces(rows)), None, origin)


def is_transposed(shape: tuple[int, ...], n_labels: int | None, asked: bool | None) -> bool:
    """Decide whether the points are columns: as asked, or else by the number of labels."""
    return asked if asked is not None else n_labels == shape[-1] != shape[0]


def joined(contents: Iterable[Contents]) -> Contents:
    """Put files end to end, refusing one whose columns differ as soon as it is read."""
    files: list[Contents] = []
    for found in contents:
        files.append(found)
        _check_alike(files[0].rows, found.rows)
    if len(files) == 1:
        return files[0]
    spare = [{values.origin: values for values in found.spare} for found in files]
    shared = (Values.joined([each.get(origin) for each in spare]) for origin in spare[0])
    return replace(
        files[0],
        rows=JoinedRows([found.rows for found in files]),
        labels=Values.joined([found.labels for found in files]),
        ids=Values.joined([found.ids for found in files]),
        spare=[values for values in shared if values],
    )


def _check_alike(one: RowSource, other: RowSource) -> None:
    if one.shape[1] != other.shape[1]:
        raise InputError(
            f"{other.paths[0]} has {other.shape[1]} features and {one.paths[0]} has "
            f"{one.shape[1]}; the files of one data set must have the same columns"
        )
    names = zip(one.columns or (), other.columns or (), strict=False)
    if differing := [f"{quoted(b)} for {quoted(a)}" for a, b in names if a != b]:
        raise InputError(
            f"{other.paths[0]} has other columns than {one.paths[0]} ({listing(differing)}); "
            "put them in one order, or name them with --columns"
        )
