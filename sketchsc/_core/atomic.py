"""Files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sketchsc._core.checks import format_bytes
from sketchsc._core.feedback import InputError, note

# As Lustre and NFS mounts answer. 524 is the kernel's own ENOTSUPP, which has no name outside it.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, 524}


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"the folder {path.parent} is not writable; choose another output")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; choose another output")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input; choose another output")


def require_disk(folder: Path, n_bytes: int, what: str) -> None:
    """Refuse `what`, before it is begun, if the disk cannot hold it."""
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{what} needs {format_bytes(n_bytes)} in {folder}, which has {format_bytes(free)} "
            "free; make room, or choose another folder"
        )


def publish(finished: Path, path: Path) -> None:
    """Move a finished file into place, so that even a power cut leaves the old or the new."""
    with finished.open("rb+") as file:
        os.fsync(file.fileno())
    finished.replace(path)


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    check_output(path)
    temporary = path.with_name(f".{path.stem}.{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
        publish(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def try_lock(file: BinaryIO) -> bool:
    """Lock a file until it is closed or its process dies. False means that another holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def lock_if_possible(file: BinaryIO, path: Path) -> bool:
    """Do as `try_lock`, but go on with a note where the disk of `path` has no locks.

    True is then no proof that the file is free, so it must not decide what is deleted.
    """
    try:
        return try_lock(file)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        note(f"{path.absolute().parent} has no file locks; let only one process write {path.name}")
        return True
