"""Which columns of a table are coordinates, which are ids, and which are true labels."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.io.names import listing, names_ids, names_labels, plain, quoted
from sketchsc.io.options import ReadOptions
from sketchsc.io.tables.table import Column, Table

_SURE_ROWS = 20  # Fewer whole numbers than this may be distinct, or count up, by chance.


class Roles(NamedTuple):
    """The use of each column."""

    coordinates: list[Column]
    ids: Column | None
    labels: Column | None
    unused: list[Column]


def find_position(names: Sequence[str | None], text: str) -> int | None:
    """Find a column by its name, or else by its number from 1."""
    for spellings in (names, [name and name.lower() for name in names]):
        if text in spellings:
            return spellings.index(text)
    return int(text) - 1 if text.isdecimal() and 1 <= int(text) <= len(names) else None


def choose_positions(names: Sequence[str | None], text: str, option: str, path: Path) -> list[int]:
    """Resolve names, numbers from 1, and ranges such as ``2-51``, joined by commas."""
    positions: list[int] = []
    for part in [text] if text in names else map(str.strip, text.split(",")):
        span = re.fullmatch(r"(\d{1,9})-(\d{1,9})", part)
        if (position := find_position(names, part)) is not None:
            positions.append(position)
        elif span and 1 <= int(span[1]) <= int(span[2]) <= len(names):
            positions.extend(range(int(span[1]) - 1, int(span[2])))
        else:
            named = listing([quoted(name) for name in names if name])
            raise InputError(
                f"{path} has no column {quoted(part)}; give {option} a number from 1 to "
                f"{len(names)}" + (f" or a name: {named}" if named else "")
            )
    return positions


def choose_columns(table: Table, text: str, option: str) -> list[Column]:
    """Return the columns that an option names."""
    names = [column.name for column in table.columns]
    return [table.columns[j] for j in choose_positions(names, text, option, table.path)]


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    """Follow the options, and recognise the remaining columns by their names and first rows."""
    ids = choose_columns(table, options.ids, "--ids")[0] if options.ids else None
    labels = choose_columns(table, options.labels, "--labels")[0] if options.labels else None
    chosen = choose_columns(table, options.columns, "--columns") if options.columns else []
    taken = {column.position for column in [ids, labels, *chosen] if column}
    free = [c for c in table.columns if c.position not in taken and (c.name or any(c.cells))]

    counter = free[0] if free and _counts_rows(free[0], [*free[1:], *chosen]) else None
    named_ids = [c for c in free if c.name is not None and names_ids(c.name) and _is_discrete(c)]
    named_labels = [c for c in free if c.name and names_labels(c.name) and _is_discrete(c)]
    texts = [column for column in free if column.numbers is None]
    # A column of real ids says more than the index that pandas adds beside it.
    id_choices = [
        *(column for column in named_ids if plain(column.name or "") not in ("", "unnamed0")),
        *(c for c in texts if c.is_distinct and not (c.name and names_labels(c.name))),
        *named_ids,
        *([counter] if counter else []),
    ]
    ids = ids or next((column for column in id_choices if column.is_distinct), None)
    label_choices = [*named_labels, *(column for column in texts if not column.is_distinct)]
    labels = labels or next((column for column in label_choices if column is not ids), None)

    aside = {column.position for column in [*id_choices, *label_choices, *texts]}
    coordinates = chosen or [column for column in free if column.position not in aside]
    used = {column.position for column in [ids, labels] if column}
    coordinates = [column for column in coordinates if column.position not in used]
    if not coordinates:
        raise InputError(
            f"{table.path} has no column of numbers to use as coordinates (its first row starts "
            f"{quoted(table.columns[0].cells[0])}); check the file, or name them with --columns"
        )
    used |= {column.position for column in coordinates}
    return Roles(coordinates, ids, labels, [c for c in free if c.position not in used])


def _is_discrete(column: Column) -> bool:
    if column.numbers is None:
        return True
    return not np.any(column.numbers[np.isfinite(column.numbers)] % 1)


def _counts_rows(first: Column, others: list[Column]) -> bool:
    """Recognise a first column of ids by its values: distinct whole numbers, unlike the rest."""
    if first.numbers is None or not (others and first.is_whole and first.is_distinct):
        return False
    if first.name and plain(first.name) in ("x", "x0", "x1"):
        return False
    if all(_is_discrete(column) for column in others):
        return len(first.cells) >= _SURE_ROWS and bool(np.all(np.diff(first.numbers) == 1))
    return len(first.cells) >= _SURE_ROWS or all(map(str.isdigit, first.cells))
