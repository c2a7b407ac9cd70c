"""Tables with named or numbered columns: text, workbooks, Parquet, PLY and pandas stores."""

from pathlib import Path
from typing import TYPE_CHECKING

from sketchsc.io.options import ReadOptions
from sketchsc.io.signatures import file_format

if TYPE_CHECKING:
    from sketchsc.io.tables.table import Table


def open_table(path: Path, options: ReadOptions) -> "Table":
    """Look at the start of a table, to learn its columns. A folder holds Parquet parts."""
    from sketchsc.io.tables import delimited, parquet, ply, store

    match "parquet" if path.is_dir() else file_format(path):
        case "parquet":
            return parquet.ParquetTable(path)
        case "ply":
            return ply.PlyTable(path)
        case "hdf5":
            return store.StoreTable(path, options.key)
    return delimited.TextTable(path, options)
