"""Parquet tables, through the optional pyarrow."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.io.limits import check_expansion, parsing
from sketchsc.io.sources import rows_per_piece
from sketchsc.io.tables.table import HEAD_ROWS, Chunk, Column, Table

_MAX_BATCH_ROWS = 2**16


class ParquetTable(Table):
    """A Parquet file. A column of lists, such as embeddings, counts as one column an entry."""

    def __init__(self, path: Path) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                f"{path} is Parquet, which needs pyarrow; run `pip install pyarrow`"
            ) from None
        self.path = path
        with parsing(path, "Parquet file"):
            metadata = pyarrow.parquet.read_metadata(path)
            groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
            values = sum(g.column(j).num_values for g in groups for j in range(g.num_columns))
            unpacked = max(4 * values, sum(group.total_byte_size for group in groups))
        check_expansion(path.stat().st_size, unpacked, path)
        head = next(self._batches(HEAD_ROWS), None)
        if not head:
            raise InputError(f"{path} holds no rows of data; check the file")
        self.columns = [
            Column(j, name, _as_text(cells), cells.astype(float) if _is_real(cells) else None)
            for j, (name, cells) in enumerate(head)
        ]

    def chunks(
        self, numbers: Sequence[Column], texts: Sequence[Column], gaps: bool = False
    ) -> Iterator[Chunk]:
        for column in numbers:
            if column.numbers is None:
                raise InputError(f"{self.path}: {column} is not numbers; leave it out of --columns")
        rows = 0
        for batch in self._batches(min(_MAX_BATCH_ROWS, rows_per_piece(len(self.columns)))):
            if len(batch) != len(self.columns):
                raise self._uneven_lists()
            values = np.empty((len(numbers), len(batch[0][1])))
            for j, column in enumerate(numbers):
                values[j] = batch[column.position][1]
            for row, j in np.argwhere((np.isinf(values) | (np.isnan(values) > gaps)).T)[:1]:
                raise InputError(
                    f"{self.path}: row {rows + row + 1}, {numbers[j]} is missing, NaN or "
                    "infinite; fix or remove that row, or leave the column out with --columns"
                )
            rows += values.shape[1]
            yield Chunk(values.T, [_as_text(batch[column.position][1]) for column in texts])

    def _batches(self, rows: int) -> Iterator[list[tuple[str, np.ndarray]]]:
        from pyarrow.parquet import ParquetFile

        with (
            parsing(self.path, "Parquet file"),
            # Buffered reading keeps a large row group out of memory.
            ParquetFile(self.path, buffer_size=2**16, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(rows, use_threads=False):
                named = zip(batch.schema.names, batch.columns, strict=True)
                yield [column for name, cells in named for column in self._flat(name, cells)]

    def _flat(self, name: str, cells: Any) -> list[tuple[str, np.ndarray]]:
        import pyarrow

        if pyarrow.types.is_decimal(cells.type):
            cells = cells.cast(pyarrow.float64())
        if not hasattr(cells, "value_lengths"):
            return [(name, cells.to_numpy(zero_copy_only=False))]
        if cells.null_count or len(cells.value_lengths().unique()) > 1:
            raise self._uneven_lists()
        entries = cells.flatten().to_numpy(zero_copy_only=False).reshape(len(cells), -1)
        return [(f"{name}[{j}]", column) for j, column in enumerate(entries.T)]

    def _uneven_lists(self) -> InputError:
        return InputError(
            f"{self.path} has lists of different lengths in a column; make them equal"
        )


def _is_real(cells: np.ndarray) -> bool:
    return cells.dtype.kind in "biuf"


def _as_text(cells: np.ndarray) -> list[str]:
    values = cells.astype(str) if cells.dtype.kind in "mM" else cells
    return ["" if value is None else str(value) for value in values.tolist()]
