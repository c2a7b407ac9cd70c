"""Folders with one file of labels a sequence: those that a comparison writes, and those given."""

import os
import re
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.experiments.sequences import Loaded, Sequence
from sketchsc.io.folders import short_name
from sketchsc.io.spool import Spool
from sketchsc.io.truth import read_label_file
from sketchsc.io.values import Values

LABELS_FOLDER = "labels"

_SUFFIXES = (".txt", ".csv", ".tsv", ".npy", ".npz", ".mat", ".h5", ".hdf5")
_UNSAFE = re.compile(r'[\x00-\x1f\x7f\\/:*?"<>|%]|^\.|[. ]$')
_MAX_NAME_BYTES = 180  # File systems allow 255, and a temporary name is longer.


def safe_name(name: str) -> str:
    """Spell a name so that it is one file's name on any system, and no other name's."""
    spelled = os.fsencode(_UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name))
    if len(spelled) > _MAX_NAME_BYTES:
        spelled = b"%08x-%b" % (zlib.crc32(spelled), spelled[-_MAX_NAME_BYTES:])
    return spelled.decode(errors="backslashreplace").replace("\\", "%")


def labels_file(sequence: str, method: str, seed: int) -> str:
    """Return where a run's labels are saved, within the folder of results."""
    return f"{LABELS_FOLDER}/{safe_name(method)}/seed-{seed}/{safe_name(sequence)}.txt"


class GivenLabels:
    """Labels that were computed elsewhere, in files that are named as the sequences are."""

    def __init__(self, folder: Path) -> None:
        if not folder.exists():
            raise InputError(
                f"{folder} does not exist; give a folder with a file for each sequence"
            )
        self.folder = folder
        found = sorted(folder.rglob("*")) if folder.is_dir() else [folder]
        self.files = [file for file in found if file.suffix.lower() in _SUFFIXES]
        self._named = defaultdict(list)
        for file in self.files:
            shortened = re.sub(r"[._-]labels$", "", short_name(file))
            for name in {file.stem, shortened, shortened.removesuffix("_truth")}:
                self._named[name].append(file)

    def files_for(self, sequence: Sequence) -> list[Path]:
        """List the files that may hold a sequence's labels. A file given alone holds any."""
        if self.folder.is_file():
            return [self.folder]
        if files := self._named.get(sequence.name) or self._named.get(safe_name(sequence.name)):
            return files
        # Sequences of one name are told apart by their folders.
        path = Path(sequence.path)
        return [
            f for f in self._named.get(short_name(path), []) if f.parent.name == path.parent.name
        ]

    def read(self, sequence: Sequence, loaded: Loaded) -> np.ndarray:
        """Return a label for each row of a sequence's file, matched by id if both have ids."""
        files, n, ids = self.files_for(sequence), loaded.n_in_file, loaded.ids
        if not files:
            raise InputError(
                f"{self.folder} has no file named {safe_name(sequence.name)}.txt or .mat"
            )
        if len(files) > 1:
            raise InputError(f"both {files[0]} and {files[1]} may hold its labels; keep one")
        wanted = None if ids is None else Values(n, lambda: ids)
        return read_label_file(files[0], Spool()).matched(n, wanted, "rows").load()
