"""Opening a stored sketch of any kind, and saying what state it is in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sketchsc._core.feedback import InputError
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.journal import Journal
from sketchsc.sketch.store import (
    FORMAT_VERSION,
    DamagedSketch,
    Header,
    is_journal,
    journal_path,
    read_sketch,
)

Kind = Callable[[Header], type[Sketch]]  # Tells which class a header calls for.


def open_sketch(path: Path, kind: Kind) -> Sketch:
    """Open a finished sketch and verify it, or refuse it with the cause."""
    if (journal := _unfinished(path)) is not None:
        facts = _progress(journal)
        raise InputError(
            f"{path} is unfinished, with {facts['blocks_done']:,} of "
            f"{facts['blocks'] or 'its'} blocks done; sketch it again with --resume"
        )
    header, arrays = read_sketch(path)
    try:
        sketch = kind(header)(header, arrays)
        sketch.check()
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise DamagedSketch(path, f"its contents disagree: {error}") from error
    return sketch


def describe_sketch(path: Path, kind: Kind) -> dict[str, Any]:
    """Return a sketch file's header, and its `state`: complete, unfinished or damaged."""
    if (journal := _unfinished(path)) is not None:
        return {"state": "unfinished", **_progress(journal)}
    try:
        facts = {"state": "complete", "checksums": "verified", **open_sketch(path, kind).header}
    except DamagedSketch as error:
        return {"state": "damaged", "cause": error.cause}
    facts |= {"format_version": FORMAT_VERSION, "bytes": path.stat().st_size}
    if is_journal(journal_path(path)):
        facts["unfinished_replacement"] = str(journal_path(path))
    return facts


def _unfinished(path: Path) -> Path | None:
    """Return the journal that `path` is, or stands for."""
    candidate = path if path.exists() else journal_path(path)
    return candidate if is_journal(candidate) else None


def _progress(path: Path) -> dict[str, Any]:
    with Journal.open(path) as journal:
        record = journal.header or {"blocks": None, "sketch": {}}
        return {"blocks_done": journal.blocks_done, "blocks": record["blocks"], **record["sketch"]}
