"""``sketchsc export``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from sketchsc._core.atomic import check_output
from sketchsc._core.checks import format_bytes
from sketchsc._core.feedback import note
from sketchsc.cli import options


def export(
    file: Annotated[Path, Argument(metavar="SKETCH", show_default=False)],
    output: options.OutputFile,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a sketch's edges and weights as hMETIS (.hgr), HIF (.json) or a list (.edges)."""
    from sketchsc.api import load_sketch
    from sketchsc.io import write_hypergraph

    check_output(output, [file])
    options.check_hypergraph_name(output)
    options.check_new(output, overwrite)
    write_hypergraph(load_sketch(file), output)
    note(f"wrote {output}: {format_bytes(output.stat().st_size)}")
