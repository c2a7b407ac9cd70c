"""Tables with named or numbered columns: delimited text and Parquet."""

from pathlib import Path

from sketchsc.io.options import ReadOptions
from sketchsc.io.signatures import file_format
from sketchsc.io.tables.delimited import TextTable
from sketchsc.io.tables.parquet import ParquetTable
from sketchsc.io.tables.table import Table


def open_table(path: Path, options: ReadOptions) -> Table:
    """Look at the start of a table, to learn its columns."""
    return ParquetTable(path) if file_format(path) == "parquet" else TextTable(path, options)
