"""Text files in any common encoding, perhaps compressed, as UTF-8 in blocks of whole lines."""

import codecs
import importlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from sketchsc._core.checks import require_memory, total_memory
from sketchsc._core.feedback import InputError, note, warn
from sketchsc.io.limits import MAX_EXPANSION, check_expansion, check_file, parsing

BLOCK_BYTES = 2**22
MAX_LINE = 32 * 10**6

_START_BYTES = 2**16
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\0": "lzma"}
_MARKS = {  # UTF-32 comes first, because its mark starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Falling back byte by byte needs no second pass over a large file.
codecs.register_error("sketchsc-cp1252", _as_windows_1252)


def first_bytes(path: Path) -> bytes:
    """Return the start of a file's content, unpacked if it is compressed."""
    return next(_unpacked(path, _START_BYTES), (b"", 0))[0]


def text_start(path: Path) -> str:
    """Return the first lines of a text file."""
    start = b"".join(_transcoded([first_bytes(path)], path))
    return _with_line_feeds(start).decode("utf-8", "sketchsc-cp1252")


def text_blocks(path: Path, max_line: int = MAX_LINE) -> Iterator[bytes]:
    """Yield UTF-8, with every line ending in ``\\n``, a few megabytes at a time.

    Gzip, bzip2, xz, UTF-16, UTF-32 and Windows-1252 are told by content, not by name.
    """
    _refuse_bomb(path)
    pieces = (piece for piece, _ in _unpacked(path, BLOCK_BYTES))
    for block in _whole_lines(_transcoded(pieces, path), max_line, path):
        yield _with_line_feeds(block if block.isascii() else _as_utf8(block, path))


def whole_text(path: Path, growth: int) -> bytes:
    """Return all of `text_blocks`, if `growth` times its size fits in memory."""
    blocks, size = [], 0
    for block in text_blocks(path, max_line=total_memory() // growth):
        require_memory(growth * (size := size + len(block)), str(path), "use a smaller file")
        blocks.append(block)
    return b"".join(blocks)


def _unpacked(path: Path, size: int) -> Iterator[tuple[bytes, float]]:
    """Yield pieces of the content, each with the factor by which it has grown so far."""
    check_file(path)
    with path.open("rb") as file:
        start = file.peek(8)
        packer = next((name for mark, name in _PACKERS.items() if start.startswith(mark)), None)
        stream = importlib.import_module(packer).open(file) if packer else file
        with parsing(path, f"{packer or 'text'} file"):
            while piece := stream.read(size):
                check_expansion(file.tell(), stream.tell(), path, text=True)
                yield piece, stream.tell() / file.tell()


def _refuse_bomb(path: Path) -> None:
    """Unpack ahead while a file grows as a bomb does, since parsing that far would be slow."""
    for _, growth in _unpacked(path, BLOCK_BYTES):
        if growth < MAX_EXPANSION / 10:  # The unpacker reads ahead, so the first figures are low.
            return


def _transcoded(pieces: Iterable[bytes], path: Path) -> Iterator[bytes]:
    first = next(rest := iter(pieces), b"")
    if encoding := _wide_encoding(first[:1024]):
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        return (decoder.decode(piece).encode() for piece in chain([first], rest))
    head = first[:1024]
    if len(head) - len(head.translate(None, _CONTROL_BYTES)) > len(head) // 100:
        raise InputError(
            f"{path} is neither text nor a known format; save it as CSV, .npy, HDF5 or MAT"
        )
    return chain([first.removeprefix(codecs.BOM_UTF8)], rest)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte, and none in the rest.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def _whole_lines(pieces: Iterable[bytes], max_line: int, path: Path) -> Iterator[bytes]:
    rest = bytearray()
    for piece in pieces:
        # A last CR may be the first half of a CRLF.
        if end := piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1:
            yield b"".join([rest, memoryview(piece)[:end]])
            rest.clear()
        rest += piece[end:]
        if len(rest) > max_line:
            raise InputError(
                f"{path} has a line over the limit of {max_line:,} characters; "
                "save data this wide as .npy or HDF5"
            )
    if rest:
        yield bytes(rest) + b"\n"


def _with_line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _as_utf8(block: bytes, path: Path) -> bytes:
    try:
        block.decode()
    except UnicodeDecodeError:
        is_western = not re.search(rb"[\x80-\xff]{4}", block)  # Its accents seldom come in runs.
        _note_code_page(path, path.stat().st_mtime_ns, is_western)
        return block.decode("utf-8", "sketchsc-cp1252").encode()
    return block


@cache  # Once a file, however many passes are made.
def _note_code_page(path: Path, _version: int, is_western: bool) -> None:
    say = note if is_western else warn
    say(f"{path} was read as Windows-1252; if names look wrong, save it as UTF-8")
