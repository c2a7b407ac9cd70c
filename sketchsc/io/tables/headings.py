"""Where a table's data starts, and what the lines above it call the columns."""

from string import digits

from sketchsc.io.names import names_a_role, names_ids, names_labels
from sketchsc.io.tables.cells import is_number

MAX_HEADING_LINES = 6

Row = list[str]
Heading = tuple[int, Row | None]  # The index of the first row of data, and any names.


def table_heading(rows: list[Row], width: int, spaced: bool, wanted: bool | None) -> Heading:
    """Find the heading of rows of one `width`: what lacks numbers where the body has them."""
    body = [row for row in rows[len(rows) // 2 :] if len(row) == width][-10:]
    numeric = [
        j
        for j in range(width)
        if 2 * sum(bool(row[j]) and is_number(row[j]) for row in body) > len(body)
    ]

    def is_data(row: Row) -> bool:
        if "-" in row and not any(cell[-1:].isdigit() and is_number(cell) for cell in row):
            return False  # A dash is a missing value, but also the unit of a pure number.
        if len(row) == width:
            return 2 * sum(is_number(row[j]) for j in numeric if row[j]) >= len(numeric)
        if len(row) == 1 < width - 1 and row is rows[0] and row[0].isdigit():
            return False  # Point clouds often start with their size.
        numbers = sum(is_number(cell) for cell in row if cell)
        return 2 * numbers > sum(map(bool, row)) or 0 < len(numeric) <= numbers < width

    start = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    if wanted is False:
        return next((i for i, row in enumerate(rows[:start]) if len(row) == width), start), None
    if not numeric and (named := _named_row(rows)) is not None:
        return named + 1, rows[named]
    if start and _lacks_heading_of_row_names(rows[start - 1], rows[start:], width, numeric):
        return start, ["", *rows[start - 1]]
    full = [
        i for i in range(start) if len(rows[i]) == width or (len(rows[i]) > width and not spaced)
    ]
    if not full:
        below = rows[start + 1 :]
        is_header = below and (wanted or _names_columns(rows[start], below, numeric))
        return (start + 1, rows[start]) if is_header else (start, None)
    # Below the names, only units may be skipped. Anything else there is a fault in the data.
    best = max(full[::-1] if spaced else full, key=lambda i: _quality(rows[i]))
    for i in range(best + 1, start):
        if len(numeric) < 2 or any(is_number(cell) and cell[-1:].isdigit() for cell in rows[i]):
            return i, rows[best]
    if len(set(rows[best])) <= width // 2 + 1 < width and len(full) > 1:
        levels = zip(*(rows[i] for i in full), strict=False)  # As of a pandas MultiIndex.
        return start, ["_".join(filter(None, parts)) for parts in levels]
    return start, rows[best]


def ragged_heading(rows: list[Row], wanted: bool | None) -> Heading:
    """Find the heading of rows of any length: by its names, or as words above numbers."""
    if wanted is False:
        return 0, None
    if (named := _named_row(rows)) is not None:
        return named + 1, rows[named]
    body = [[cell for cell in row if cell] for row in rows[len(rows) // 2 :]]
    starts, ends = (2 * sum(is_number(row[j]) for row in body if row) > len(body) for j in (0, -1))

    def is_data(row: Row) -> bool:
        numbers = [is_number(cell) for cell in row if cell] or [False]
        if starts and ends:
            return numbers[0] or 2 * sum(numbers) > len(numbers)
        return any(numbers) or not (starts or ends)

    start = next((i for i, row in enumerate(rows[:MAX_HEADING_LINES]) if is_data(row)), 0)
    is_pandas_header = rows[start][:3] == ["", "0", "1"] and all(
        row[0] for row in rows[start + 1 :]
    )
    start += is_pandas_header or bool(wanted and not start)
    return start, rows[start - 1] if start and (wanted or len(rows[start - 1]) > 1) else None


def commented_names(names: Row, width: int, ragged: bool) -> Row | None:
    """Accept names from the comment just above the data, where ``numpy.savetxt`` puts them."""
    telling = sum(names_a_role(name) and ":" not in name for name in names)
    return names if len(names) == width and telling > ragged else None


def _named_row(rows: list[Row]) -> int | None:
    """Find a row near the top with two usual names of columns, unless the data has them too."""
    for i, row in enumerate(rows[:MAX_HEADING_LINES]):
        if _quality(row)[0] >= 2 and not any(map(is_number, filter(None, row))):
            below = {cell.rstrip(digits) for other in rows[i + 1 :] for cell in other}
            return i if below.isdisjoint(cell.rstrip(digits) for cell in row if cell) else None
    return None


def _quality(row: Row) -> tuple[int, int]:
    """Rank candidates for the header: by their usual names, and then by their distinct ones."""
    distinct = set(filter(None, row))
    return sum(map(names_a_role, distinct)) if len(distinct) > len(row) // 2 else 0, len(distinct)


def _lacks_heading_of_row_names(
    names: Row, rows: list[Row], width: int, numeric: list[int]
) -> bool:
    """Recognise R's header, which is one short."""
    first = [row[0] for row in rows]
    is_short = len(set(names)) == len(names) == width - 1 > 1 and len(set(first)) == len(first)
    return is_short and (0 not in numeric or all(map(str.isdigit, first)))


def _names_columns(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Recognise a header that looks like data, such as the ``0,1,2`` that pandas writes."""
    if any(not is_number(cell) and (names_ids(cell) or names_labels(cell)) for cell in row):
        texts = [j for j, cell in enumerate(row) if j not in numeric and not is_number(cell)]
        return not any(row[j] == other[j] for j in texts for other in below if j < len(other))
    has_index = all(other[0] for other in below) and (0 not in numeric or below[0][0].isdigit())
    if not row[0] and has_index:
        return True
    numbers = [cell for cell in row if is_number(cell)]
    counting = any(numbers == [str(j + base) for j in range(len(numbers))] for base in (0, 1))
    whole_below = all(cell.lstrip("-").isdigit() for cell in below[0] if is_number(cell))
    return counting and len(numbers) >= (8 if whole_below else 2)
