"""Scratch space for data that cannot be read in place, such as parsed text."""

import contextlib
import io
import secrets
import sys
import tempfile
import weakref
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

IN_MEMORY_BYTES = 16 * 2**20
_PREFIX = ".sketchsc-spool-"


class Spool:
    """Bytes that are appended and then read: in memory while few, and in a file beyond that.

    The file goes when this object does. One left by a killed process is removed by the next
    spool in that folder. A pickled copy reads the same file, and does not own it.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = Path(folder or tempfile.gettempdir()).absolute()
        self.size = 0
        self._pieces: list[bytes] = []
        self._path: Path | None = None
        self._file: BinaryIO | None = None

    def append(self, data: bytes | np.ndarray) -> None:
        """Add bytes, or an array's bytes in C order."""
        piece = data if isinstance(data, bytes) else data.tobytes()
        self._pieces.append(piece)
        self.size += len(piece)
        if self.size > IN_MEMORY_BYTES:
            file = self._file or self._create()
            file.writelines(self._pieces)
            file.flush()
            self._pieces = []

    def open(self) -> BinaryIO:
        """Return a new reader, at the start."""
        if self._path is not None:
            return self._path.open("rb", buffering=0)
        self._pieces = pieces = [b"".join(self._pieces)]
        return io.BytesIO(pieces[0])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_file": None}

    def _create(self) -> BinaryIO:
        _remove_abandoned(self.folder)
        self._path = self.folder / f"{_PREFIX}{secrets.token_hex(8)}"
        self._file = self._path.open("xb")
        weakref.finalize(self, _discard, self._file, self._path)
        with contextlib.suppress(OSError):  # Without locks, nothing is swept either.
            _lock(self._file)
        return self._file


def _lock(file: BinaryIO) -> None:
    """Claim a file until it is closed. Windows needs no lock: it cannot remove an open file."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_abandoned(folder: Path) -> None:
    for path in folder.glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError):
            if path.stat().st_size:  # An empty one may be new, and not locked yet.
                with path.open("rb+") as file:
                    _lock(file)
                path.unlink()


def _discard(file: BinaryIO, path: Path) -> None:
    with contextlib.suppress(OSError):  # On a full disk, closing fails as writing did.
        file.close()
    path.unlink(missing_ok=True)
