"""What a file may claim about itself, checked before anything is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sketchsc._core.checks import format_bytes
from sketchsc._core.feedback import InputError

MAX_POINTS = 2**31 - 1  # Nodes are 32-bit integers.
MAX_FEATURES = 10**7

# Real data seldom compresses 100-fold, while a bomb comes near deflate's bound of 1,032.
MAX_EXPANSION = 250
HARMLESS_BYTES = 64 * 10**6


def check_file(path: Path) -> None:
    """Refuse a path that is not a regular file with something in it."""
    if str(path) == "-":
        raise InputError("standard input cannot be reread; save it to a file")
    if not path.exists():
        raise InputError(f"{path} does not exist; check the name")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device, which cannot be reread; save it to a file")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty; check that it was saved completely")


def check_expansion(packed: int, unpacked: int, what: object) -> None:
    """Refuse compressed data that grows as only a decompression bomb does."""
    if unpacked > max(HARMLESS_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{what} expands from {format_bytes(packed)} to {format_bytes(unpacked)} or more, "
            f"over the limit of {MAX_EXPANSION} times; if it is real data, save it uncompressed"
        )


def check_shape(shape: tuple[int, int], what: object) -> None:
    """Refuse an (n, features) shape that is empty or past the limits."""
    n, features = shape
    if n == 0 or features == 0:
        raise InputError(f"{what} holds no points (its shape is {n} × {features}); check the file")
    if n > MAX_POINTS or features > MAX_FEATURES:
        raise InputError(
            f"{what} claims {n:,} points of {features:,} features, over the limits of "
            f"{MAX_POINTS:,} and {MAX_FEATURES:,}; check the file, or split it"
        )


@contextmanager
def parsing(path: object, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:  # Their parsers raise a dozen unrelated types.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{path} is not a readable {kind} ({cause}); copy or save it again"
        ) from error
