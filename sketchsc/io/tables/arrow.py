"""Plain blocks of a large text table, parsed by pyarrow where it is installed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sketchsc.io.tables.cells import SPACES
from sketchsc.io.tables.layout import Layout
from sketchsc.io.tables.lines import Block
from sketchsc.io.tables.table import Chunk, Column


def parse_with_arrow(
    block: Block, layout: Layout, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool
) -> Chunk | None:
    """Parse a block whose every line is a row. Returns None wherever the parsers might differ."""
    try:
        import pyarrow
        from pyarrow import csv
    except ImportError:
        return None
    types = {str(column.position): pyarrow.float64() for column in numbers}
    types |= {str(column.position): pyarrow.binary() for column in texts}
    if not numbers or len(types) < len(numbers) + len(texts) or layout.separator is None:
        return None
    may_be_empty = gaps or len(numbers) < layout.width
    if layout.separator == SPACES and may_be_empty and _has_uneven_blanks(block.data):
        return None
    names = list(map(str, range(layout.width)))
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(block.data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block.data) + 1),
            csv.ParseOptions(delimiter=layout.separator),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=["", "NA"] if gaps else [],
                decimal_point=layout.decimal or ".",
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != block.n_lines or len(batches := table.to_batches()) != 1:
        return None
    arrays = batches[0].columns
    packed = [_packed(cells) for cells in arrays[len(numbers) :]]
    if any(b'"' in cells for cells in packed):  # They differ on quotes that follow a space.
        return None
    values = np.array([_doubles(cells) for cells in arrays[: len(numbers)]])
    if not np.isfinite(values).all():
        may_be_blank = np.isnan(values).all(axis=0).any()
        if not gaps or may_be_blank or np.isinf(values).any():
            return None
    return Chunk(values.T.copy(), packed)


def _doubles(cells: Any) -> np.ndarray:
    if cells.null_count:
        return cells.to_numpy(zero_copy_only=False)
    return np.frombuffer(cells.buffers()[1], float, len(cells))  # This does not load pandas.


def _has_uneven_blanks(data: bytes) -> bool:
    return data[:1] == b" " or any(run in data for run in (b"\t", b"  ", b"\n ", b" \n"))


def _packed(cells: Any) -> bytes:
    """Do as `pack` does, without a Python object for each cell."""
    _, offsets, content = cells.buffers()
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1)[1:]
    return np.insert(np.frombuffer(content or b"", np.uint8, ends[-1]), ends, 0).tobytes()
