"""Edge lists that are read cell by cell: tables with named columns, and ids that are words."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sketchsc._core.feedback import InputError, note
from sketchsc.io.hypergraphs.lines import MAX_HEADING_LINES, is_number, text_chunks
from sketchsc.io.limits import parsing

WEIGHT_NAME = re.compile(r"(edge[ _]?)?weights?", re.IGNORECASE)
EDGE_ID_NAME = re.compile(r"((hyper)?edge)?[ _]?(id|index)?", re.IGNORECASE)
_NODE_NAME = re.compile(r"source|target|from|to|(node|member|vertex)[ _]?\d+", re.IGNORECASE)
_SKIPPED_LINE = re.compile(r'^[ \t]*("?[#%]|sep=.$).*', re.MULTILINE)
_SHORT_WEIGHT_NAMES = ("w", "W")


class Cells(NamedTuple):
    """Edge e holds the ids ``names[nodes[offsets[e]:offsets[e + 1]]]``."""

    offsets: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    names: np.ndarray
    line_numbers: np.ndarray  # In the file, from 1.


class Header(NamedTuple):
    """The line that names a table's columns, and which of them to read."""

    line_number: int
    separator: str
    nodes: list[int]
    weight: int | None


def column_names(line: str) -> tuple[list[str], str]:
    """Return the names in a heading, and their separator."""
    separator = _separator([line])
    cells = line.split() if separator == " " else line.rstrip(",;\t ").split(separator)
    return [cell.strip("\"' ") for cell in cells], separator


def find_header(start: str) -> Header | None:
    """Look in a file's first lines for columns named as nodes, or for a weight and two more."""
    lines = enumerate(_SKIPPED_LINE.sub("", start).split("\n"), 1)
    top = [(number, line) for number, line in lines if line][: MAX_HEADING_LINES + 1]
    if sum(any(map(_NODE_NAME.fullmatch, column_names(line)[0])) for _, line in top) > 1:
        return None  # The nodes themselves are called node1, node2 and so on.
    for number, line in top:
        names, separator = column_names(line)
        nodes = [j for j, name in enumerate(names) if _NODE_NAME.fullmatch(name)]
        weight = next((j for j, name in enumerate(names) if WEIGHT_NAME.fullmatch(name)), None)
        if len(nodes) < 2 and weight is not None:
            nodes = [
                j for j, x in enumerate(names) if j != weight and not EDGE_ID_NAME.fullmatch(x)
            ]
        elif weight is None:
            weight = next((j for j, name in enumerate(names) if name in _SHORT_WEIGHT_NAMES), None)
        if len(nodes) >= 2:
            return Header(number, separator, nodes, weight)
    return None


def read_table(path: Path, header: Header) -> Cells:
    """Read one edge a row. Empty node cells make a smaller edge."""
    with parsing(path, "table of edges"):
        table = pd.read_csv(
            io.StringIO(_text(path).split("\n", header.line_number - 1)[-1]),
            sep=r"\s+" if header.separator == " " else header.separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).to_numpy()
        heading, rows = table[0], table[1:]
        used = np.flatnonzero((rows != "").any(axis=1))
        cells = rows[used][:, header.nodes]
        line_numbers, weights = used + header.line_number + 1, np.ones(len(used))
        if header.weight is not None:
            weights = _weights(rows[used, header.weight], header.separator, line_numbers, path)
    read = [*header.nodes, header.weight]
    if unused := [name for j, name in enumerate(heading) if name and j not in read]:
        note(f"columns of {path.name} that are not used: {', '.join(unused)!r:.200}")
    filled = cells != ""
    return _numbered(filled.sum(axis=1), cells[filled], weights, line_numbers)


def read_words(path: Path, weights_last: bool) -> Cells:
    """Read one edge a line, of ids that are words."""
    lines = _text(path).split("\n")
    separator = _separator(lines)
    with parsing(path, "edge list"):
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        records = [(reader.line_num, [cell for cell in row if cell.strip()]) for row in reader]
    rows = {number: row for number, row in records if row}
    if rows and WEIGHT_NAME.fullmatch(rows[min(rows)][-1].strip()):
        weights_last = True
        del rows[min(rows)]
    line_numbers, weights = np.array(list(rows), int), np.ones(len(rows))
    if weights_last:
        weights = _weights([row.pop() for row in rows.values()], separator, line_numbers, path)
    elif rows and all(is_number(row[-1].replace(",", ".")) for row in rows.values()):
        raise InputError(
            f"every line of {path} ends in a number; start with '# weights: last' if it is a weight"
        )
    ids = np.array([name for row in rows.values() for name in row], object)
    return _numbered([len(row) for row in rows.values()], ids, weights, line_numbers)


def _text(path: Path) -> str:
    return "".join(_SKIPPED_LINE.sub("", chunk) for chunk in text_chunks(path, 20))


def _separator(lines: list[str]) -> str:
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else " "


def _weights(
    cells: Sequence[str] | np.ndarray, separator: str, line_numbers: np.ndarray, path: Path
) -> np.ndarray:
    words = pd.Series(cells, dtype=object)
    if separator != ",":
        words = words.str.replace(",", ".")
    values = pd.to_numeric(words, errors="coerce").to_numpy(float)
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        raise InputError(
            f"{path}, line {line_numbers[bad[0]]}: the weight is {cells[bad[0]]!r:.40}; "
            "weights must be plain numbers, finite and not negative"
        )
    return values


def _numbered(
    sizes: Sequence[int] | np.ndarray, ids: np.ndarray, weights: np.ndarray, lines: np.ndarray
) -> Cells:
    """Number the ids, without the spaces around them, in order of first appearance."""
    places, spellings = pd.factorize(ids)
    nodes, names = pd.factorize(np.array([name.strip() for name in spellings], object))
    offsets = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    return Cells(offsets, nodes[places].astype(np.int32), weights, names, lines)
