"""Opening a stored sketch of any kind, and saying what state it is in."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sketchsc.feedback import InputError
from sketchsc.io.rows import RowSource
from sketchsc.sketch.anchored.sketch import AnchoredSketch
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.journal import Journal
from sketchsc.sketch.store import (
    FORMAT_VERSION,
    Array,
    DamagedSketch,
    Header,
    is_journal,
    journal_path,
    read_sketch,
)
from sketchsc.sketch.survey import survey
from sketchsc.sketch.uniform.sketch import UniformSketch
from sketchsc.sketch.workers import Workers


def make_sketch(header: Header, arrays: Mapping[str, Array]) -> Sketch:
    """Return the kind of sketch that the header names."""
    if header["sampler"] == "motion":
        from sketchsc.motion import MotionSketch

        return MotionSketch(header, arrays)
    return {"anchored": AnchoredSketch, "uniform": UniformSketch}[header["sampler"]](header, arrays)


def load_sketch(path: str | PathLike[str]) -> Sketch:
    """Open a sketch file, after verifying its checksums. Large arrays stay on disk.

    An unfinished, damaged or foreign file, or one from a newer release, raises `InputError`.
    """
    path = Path(path)
    if (journal := _unfinished(path)) is not None:
        facts = _progress(journal)
        raise InputError(
            f"{path} is unfinished, with {facts['blocks_done']:,} of "
            f"{facts['blocks'] or 'its'} blocks done; sketch it again with --resume"
        )
    header, arrays = read_sketch(path)
    try:
        sketch = make_sketch(header, arrays)
        sketch.check()
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise DamagedSketch(path, f"its contents disagree: {error}") from error
    return sketch


def sketch_info(path: str | PathLike[str]) -> dict[str, Any]:
    """Return a sketch file's header, and its `state`: complete, unfinished or damaged."""
    path = Path(path)
    if (journal := _unfinished(path)) is not None:
        return {"state": "unfinished", **_progress(journal)}
    try:
        facts = {"state": "complete", "checksums": "verified", **load_sketch(path).header}
    except DamagedSketch as error:
        return {"state": "damaged", "cause": error.cause}
    facts |= {"format_version": FORMAT_VERSION, "bytes": path.stat().st_size}
    if is_journal(journal_path(path)):
        facts["unfinished_replacement"] = str(journal_path(path))
    return facts


def check_source(sketch: Sketch, rows: RowSource) -> None:
    """Refuse points other than those that the sketch was made from. This reads them all."""
    if survey(rows, 0, Workers()).fingerprint != sketch.header["fingerprint"]:
        raise InputError("the sketch was made from other points than these; give its own data")


def _unfinished(path: Path) -> Path | None:
    """Return the journal that `path` is, or stands for."""
    candidate = path if path.exists() else journal_path(path)
    return candidate if is_journal(candidate) else None


def _progress(path: Path) -> dict[str, Any]:
    with Journal.open(path) as journal:
        record = journal.header or {"blocks": None, "sketch": {}}
        return {"blocks_done": journal.blocks_done, "blocks": record["blocks"], **record["sketch"]}
