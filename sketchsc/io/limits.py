"""What a file may claim about itself, checked before anything is allocated."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from sketchsc._core.checks import format_bytes, total_memory
from sketchsc._core.feedback import InputError

MAX_POINTS = 2**31 - 1  # Nodes are 32-bit integers.
MAX_FEATURES = 10**7

# Real data seldom compresses 100-fold, while a bomb comes near deflate's bound of 1,032. Past
# that ratio, a file is still read if what it unpacks to is no burden.
MAX_EXPANSION = 250
_HARMLESS_TEXT_BYTES = 64 * 10**6  # Text is slow to parse, and grows again as numbers.
_HARMLESS_BYTES = 500 * 10**6

# A file may number this many rows or nodes without listing them, and so many more an entry.
_FREE_COUNT = 1_000_000
_COUNT_PER_ENTRY = 100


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


def check_expansion(packed: int, unpacked: int, what: object, text: bool = False) -> None:
    """Refuse compressed data that grows as a decompression bomb does, to a size that matters."""
    if unpacked <= max(_HARMLESS_TEXT_BYTES, MAX_EXPANSION * packed):
        return
    if text or unpacked > min(_HARMLESS_BYTES, total_memory() // 8):
        raise InputError(
            f"{what} expands from {format_bytes(packed)} to {format_bytes(unpacked)} or more, "
            f"over the limit of {MAX_EXPANSION} times for that size; if it is real data, save it "
            "uncompressed, or as a sparse matrix"
        )


def check_claim(count: float, items: str, entries: int, what: object) -> None:
    """Refuse a `count` of rows or nodes that is out of all proportion to the entries listed."""
    if count > _FREE_COUNT + _COUNT_PER_ENTRY * entries:
        raise InputError(
            f"{what} numbers its {items} up to {count:,.15g}, over the limit for its "
            f"{entries:,} entries; check the file, or leave out the empty ones"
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


def import_extra(module: str, extra: str, what: str) -> ModuleType:
    """Import an optional library, or say that `what` needs it and how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(
            f"{what}, which needs {library}; run `pip install {library}`, or install sketchsc "
            f"with its extra [{extra}]"
        ) from None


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
