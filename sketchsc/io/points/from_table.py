"""The points in a table."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sketchsc._core.feedback import InputError, warn
from sketchsc.io.names import listing, names_ids, names_labels, names_row_numbers, plain, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.points.contents import Contents, Spools, is_transposed
from sketchsc.io.points.gaps import DROP_HINT
from sketchsc.io.roles import find_ids, named_truth
from sketchsc.io.sources import RawRows
from sketchsc.io.tables.cells import is_quantity
from sketchsc.io.tables.columns import choose_columns, find_position
from sketchsc.io.tables.table import Column, MissingValue, Table
from sketchsc.io.values import TEXT, Values

_SURE_ROWS = 20  # Fewer whole numbers than this may be distinct, or count up, by chance.


def from_table(
    table: Table,
    options: ReadOptions,
    spools: Spools,
    n_labels: int | None = None,
    chosen: Sequence[Column] = (),
) -> Contents:
    """Parse a table once, into the spools. The coordinates may be `chosen` beforehand."""
    if options.labels and find_position([c.name for c in table.columns], options.labels) is None:
        raise InputError(
            f"{quoted(options.labels)} is neither a file nor a column of {table.path}; give "
            "--labels a file, or a column's name or number"
        )
    given = {
        role: choose_columns(table, name, f"--{role}")[0]
        for role, name in [("ids", options.ids), ("labels", options.labels)]
        if name
    }
    remarks = list(table.remarks)
    chosen = chosen or choose_columns(table, options.columns, "--columns")
    if not chosen and 0 < len(table.coordinates) < len(table.columns):
        chosen = [table.columns[j] for j in table.coordinates]
        remarks.append("the coordinates are x, y and z (--columns names others)")
    coordinates, aside = _split_columns(table, chosen, {c.position for c in given.values()})
    if options.header is None:
        _warn_of_numeric_header(table, coordinates)
    if not chosen:
        _warn_of_odd_cells(table, coordinates, aside)
    for doubt in table.doubts:
        warn(doubt)
    offset = spools.numbers.size
    try:
        texts = [*aside, *given.values()]
        n, values = table.collect(coordinates, texts, spools, gaps=options.missing == "drop")
    except MissingValue as error:
        raise InputError(f"{error}. {_count_of_gaps(table, coordinates)}{DROP_HINT}") from None
    rows = RawRows(spools.numbers, offset, (n, len(coordinates)), np.dtype(float))
    names = tuple(column.name or "" for column in coordinates)
    is_named = all(names) and len(set(names)) == len(names)

    if is_transposed(rows.shape, n_labels, options.transpose):
        ids = Values.of(np.array(names, TEXT), origin="the header") if is_named else None
        remarks.append("points are in columns")
        remarks += [f"left out {listing(list(map(str, texts)))}"] if texts else []
        return Contents(rows.transposed(), ids=ids, remarks=remarks)
    rows.columns = names if is_named else None
    named, spare = dict(zip(given, values[len(aside) :], strict=True)), values[: len(aside)]
    labels = named.get("labels") or named_truth(spare)
    ids = named.get("ids") or _ids(table, aside, spare, labels)
    spare = [each for each in spare if each is not labels and each is not ids]
    return Contents(rows, labels, ids, spare, list(map(str, coordinates)), remarks)


def _split_columns(
    table: Table, chosen: Sequence[Column], taken: set[int]
) -> tuple[list[Column], list[Column]]:
    """Return the coordinates, and the columns that may be ids or labels."""
    used = taken | {column.position for column in chosen}
    free = [c for c in table.columns if c.position not in used and not c.is_blank]
    aside = [
        column
        for column in free
        if column.numbers is None
        or column.position in table.index
        or (column.name is not None and _names_keys(column.name) and not column.has_fractions)
        or (column is free[0] and _numbers_rows(column, [*free[1:], *chosen]))
    ]
    used |= {column.position for column in aside}
    rest = [column for column in free if column.position not in used]
    coordinates = [column for column in chosen or rest if column.position not in taken]
    if not coordinates:
        raise InputError(
            f"{table.path} has no column of numbers to use as coordinates (its first row starts "
            f"{quoted(table.columns[0].cells[0])}); name them with --columns, or pass "
            "--as hypergraph if it lists edges"
        )
    return coordinates, aside


def _warn_of_odd_cells(table: Table, coordinates: list[Column], aside: list[Column]) -> None:
    """Warn of numbers that were left out as text, and of unnamed coordinates of another kind."""
    for column in aside:
        if column.numbers is None and 2 * sum(map(is_quantity, column.cells)) > len(column.cells):
            warn(
                f"left out {column} of {table.path}, as cells like {quoted(column.cells[-1])} are "
                "not plain numbers; rewrite them, or name the coordinates with --columns"
            )
    whole = [column.is_whole and len(set(column.cells)) > 1 for column in coordinates]
    if not coordinates[0].name and whole == sorted(whole) and 3 <= sum(whole) < len(whole):
        warn(
            f"the last {sum(whole)} columns of {table.path} are whole numbers, as colours are, "
            "unlike the others; if they are no coordinates, name those with --columns"
        )


def _warn_of_numeric_header(table: Table, columns: list[Column]) -> None:
    """Notice a first row such as wavelengths: it rises, and lies beyond all the data."""
    numbers = [column.numbers for column in columns if column.numbers is not None]
    if len(numbers) < 4 or columns[0].name is not None or len(numbers[0]) < _SURE_ROWS:
        return
    first, *rest = np.transpose(numbers)
    if np.all(np.diff(first) > 0) and np.mean(first > np.max(rest, axis=0)) > 0.75:
        warn(
            f"the first row of {table.path} rises, unlike the others, and is read as a point; "
            "if it names the columns, pass --header"
        )


def _names_keys(name: str) -> bool:
    return names_ids(name) or names_labels(name)


def _numbers_rows(first: Column, others: list[Column]) -> bool:
    """Recognise a first column of ids by its values: distinct whole numbers, unlike the rest."""
    if first.numbers is None or not (others and first.is_whole and first.is_distinct):
        return False
    if first.name and plain(first.name) in ("x", "x0", "x1"):
        return False
    if not any(column.has_fractions for column in others):
        return len(first.cells) >= _SURE_ROWS and bool(np.all(np.diff(first.numbers) == 1))
    return len(first.cells) >= _SURE_ROWS or all(map(str.isdigit, first.cells))


def _ids(
    table: Table, aside: list[Column], spare: list[Values], labels: Values | None
) -> Values | None:
    """Take the index that the file names, or what `find_ids` finds, or the rows' numbers."""
    keys = [(c, x) for c, x in zip(aside, spare, strict=True) if c.is_distinct and x is not labels]
    for column, values in keys:
        if column.position in table.index and not names_row_numbers(column.name or ""):
            return values
    if found := find_ids([values for _, values in keys]):
        return found
    for column, values in keys:
        if column.numbers is not None and not names_labels(column.name or ""):
            if np.any(np.diff(column.numbers) < 0):
                warn(
                    f"{column} of {table.path} has distinct whole numbers, and is taken as ids; "
                    "if it is a coordinate, name the coordinates with --columns"
                )
            return values
    return None


def _count_of_gaps(table: Table, coordinates: list[Column]) -> str:
    with suppress(InputError):  # A fault further down is reported once this one is mended.
        gaps = [
            np.isnan(chunk.numbers).sum(axis=1) for chunk in table.chunks(coordinates, [], True)
        ]
        counts = np.concatenate([row_counts[row_counts > 0] for row_counts in gaps])
        return f"{counts.sum():,} value(s) are missing, in {len(counts):,} row(s). "
    return ""
