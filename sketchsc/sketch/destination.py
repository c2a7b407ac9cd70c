"""The rules for a sketch's file: when it may be begun, resumed or replaced."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sketchsc._core.atomic import publish
from sketchsc._core.feedback import InputError, note
from sketchsc._core.rows import RowSource
from sketchsc.sketch.journal import Journal
from sketchsc.sketch.runner import JoinedArray, Plan, run_in_journal
from sketchsc.sketch.store import SKETCH, Array, Header, journal_path, read_file, write_file
from sketchsc.sketch.workers import Workers

_START_AGAIN = "restore that, or start again with --overwrite in place of --resume"


class Destination:
    """A sketch's path, held by one writer. It is touched only to put a finished sketch there."""

    def __init__(
        self, path: Path, journal: Journal, resume: bool, overwrite: bool, append: bool
    ) -> None:
        self.path, self.journal = path, journal
        self.resumes = resume and journal.header is not None
        self.replaces = overwrite or bool(resume and journal.header and journal.header["replaces"])
        self.earlier: Header | None = None  # The header that this run has to agree with.
        if append and not (journal.header and journal.header["replaces"]):
            return
        if journal.header is not None and not resume and not overwrite:
            raise InputError(
                f"{path} was begun and is unfinished; continue with --resume, "
                "or start again with --overwrite"
            )
        if path.exists() and not self.replaces:
            if not resume:
                raise InputError(f"{path} already exists; choose another name, or pass --overwrite")
            # A kill can fall between publishing the sketch and removing its journal.
            self.earlier, self.resumes = read_file(path, SKETCH)[0], False
        elif self.resumes and journal.header is not None:
            self.earlier = journal.header["sketch"]

    @property
    def is_finished(self) -> bool:
        return self.earlier is not None and not self.resumes

    def check_options(self, options: Header, seed: int) -> None:
        """Refuse to resume with other parameters."""
        if self.earlier is None:
            return
        before = {**self.earlier.get("requested", {}), "seed": self.earlier["seed"]}
        for name, value in {**options, "seed": seed}.items():
            if before.get(name) != value:
                raise InputError(
                    f"the parameters have changed: {self.path} was begun with "
                    f"{name} = {before.get(name)}, not {value}; {_START_AGAIN}"
                )

    def check_source(self, fingerprint: str) -> None:
        """Refuse to resume on other points."""
        if self.earlier is not None and self.earlier["fingerprint"] != fingerprint:
            raise InputError(f"the source has changed since {self.path} was begun; {_START_AGAIN}")

    def was_writing(self, header: Header) -> bool:
        """Tell whether an unfinished run was making the sketch that has this header."""
        return self.journal.header is not None and self.journal.header["sketch"] == header

    def keep(self) -> None:
        """Leave a finished sketch as it is."""
        note(f"{self.path} is finished already")
        self.journal.remove()

    def write(
        self,
        header: Header,
        plan: Plan,
        workers: Workers,
        source: "SourceStamp",
        before: Mapping[str, Array] | None = None,
    ) -> None:
        """Run the blocks that are still to do, and publish the sketch.

        The arrays `before` are those of a sketch that the blocks add to.
        """
        record = {
            "sketch": header,
            "blocks": plan.n_blocks,
            "constants_crc32": [zlib.crc32(array.tobytes()) for array in plan.constants.values()],
        }
        is_same = all((self.journal.header or {}).get(name) == record[name] for name in record)
        if before is not None:  # Another append's blocks are only dropped: the sketch is whole.
            self.resumes = is_same
        if not self.resumes:
            self.journal.restart({**record, "replaces": self.replaces})
        elif not is_same:
            raise InputError(
                f"{self.path} was begun by another release, or on a processor that rounds "
                f"differently; {_START_AGAIN}"
            )
        arrays = run_in_journal(plan, workers, self.journal)
        if before is not None:
            joined = {f.name: JoinedArray(before[f.name], arrays[f.name]) for f in plan.fields}
            arrays = {**before, **arrays, **joined}
        if source.has_changed():
            self.journal.remove()
            raise InputError("the source changed while it was being read; sketch it again")
        # The name is fixed, so that what a kill leaves here is reused and does not pile up.
        finished = self.path.with_name(f".{self.path.name}.finishing")
        try:
            write_file(finished, SKETCH, header, arrays)
            publish(finished, self.path)
        finally:
            finished.unlink(missing_ok=True)
        self.journal.remove()


class SourceStamp:
    """The size and time of a source's files, which show a change between the two passes."""

    def __init__(self, rows: RowSource) -> None:
        self.paths = rows.paths
        self.stamp = self._read()

    def has_changed(self) -> bool:
        return self._read() != self.stamp

    def _read(self) -> list[tuple[int, int]]:
        stats = (path.stat() for path in self.paths if path.exists())
        return [(stat.st_size, stat.st_mtime_ns) for stat in stats]


@contextmanager
def claim_destination(
    path: Path, resume: bool, overwrite: bool, append: bool = False
) -> Iterator[Destination]:
    """Become the only writer of `path`. If nothing gets begun, nothing is left behind."""
    with Journal.claim(journal_path(path)) as journal:
        try:
            yield Destination(path, journal, resume, overwrite, append)
        except BaseException:
            if journal.header is None:
                journal.remove()
            raise
