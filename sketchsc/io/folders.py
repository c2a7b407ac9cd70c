"""The data files in a data set's folder or zip archive."""

import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sketchsc._core.feedback import InputError
from sketchsc.io.hypergraphs import HYPERGRAPH_SUFFIXES
from sketchsc.io.images import list_images
from sketchsc.io.limits import check_expansion, parsing
from sketchsc.io.signatures import DATA_SUFFIXES, file_format
from sketchsc.io.spool import ScratchFolder
from sketchsc.io.truth import sidecar

_NOT_DATA = re.compile(
    r"(seqlist\.mat|(readme|license|description|node-labels-|node-names-|label-names-).*"
    r"|.*\.labels\.npy)",
    re.IGNORECASE,
)


class Entry(NamedTuple):
    """A data file, on its own or inside a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path if self.member is None else f"{self.path}/{self.member}")

    @property
    def name(self) -> str:
        """The name of the sequence or data set that it holds."""
        return short_name(Path(self.member or self.path))

    @contextmanager
    def on_disk(self, scratch: Path | None = None) -> Iterator[Path]:
        """Yield the file's path, unpacking it, and any labels beside it, if it is in an archive."""
        if self.member is None:
            yield self.path
            return
        member = PurePosixPath(self.member)
        with ScratchFolder(scratch) as folder:
            copy = folder / member.name
            with parsing(self, "zip member"), zipfile.ZipFile(self.path) as archive:
                for entry in archive.infolist():
                    if _belongs_to(other := PurePosixPath(entry.filename), member):
                        _unpack(archive, entry, folder / other.name)
            try:
                yield copy
            except InputError as error:
                raise InputError(str(error).replace(str(copy), str(self))) from error


def _belongs_to(other: PurePosixPath, data: PurePosixPath) -> bool:
    labels = other.name == sidecar(Path(data.name)).name or other.name.startswith("node-labels-")
    return other == data or (labels and other.parent == data.parent)


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, target: Path) -> None:
    check_expansion(entry.compress_size, entry.file_size, f"{archive.filename}/{entry.filename}")
    with archive.open(entry) as packed, target.open("wb") as file:
        shutil.copyfileobj(packed, file)


def short_name(path: Path) -> str:
    """Return a file's name without its suffix or what its data set adds to every name."""
    stem = Path(path.name.removesuffix(".gz")).stem
    return stem.removesuffix("_truth").removesuffix("_Tracks").removeprefix("hyperedges-")


def list_entries(path: str | Path) -> list[Entry]:
    """List the data files in a folder or a zip archive, by name. Any other file lists itself."""
    path = Path(path)
    if path.is_dir():
        files = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        entries = [Entry(path / name) for name in _data_files(files)]
        if not entries and list_images(path):
            return [Entry(path)]
    elif file_format(path) == "zip":
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        check_expansion(path.stat().st_size, sum(member.file_size for member in members), path)
        entries = [Entry(path, name) for name in _data_files([m.filename for m in members])]
    else:
        return [Entry(path)]
    if not entries:
        raise InputError(f"{path} holds no data files; name a file, or a data set's folder or zip")
    return entries


def _data_files(names: list[str]) -> list[str]:
    files = {
        name: file
        for name in names
        if (file := PurePosixPath(name)).suffix.lower() in DATA_SUFFIXES | HYPERGRAPH_SUFFIXES
        and not _NOT_DATA.fullmatch(file.name)
        and not any(part.startswith((".", "__MACOSX")) and part != ".." for part in file.parts)
    }
    if hopkins := {name: file for name, file in files.items() if name.endswith("_truth.mat")}:
        # The download has a stray copy of one sequence, and one with five motions that is not
        # among the 155.
        files = {name: f for name, f in hopkins.items() if not f.name.startswith("Copy of ")}
        if len(files) > 1:
            files = {name: f for name, f in files.items() if f.name != "dancing_truth.mat"}
    return sorted(files, key=lambda name: files[name].parts)
