"""Text whose lines hold any number of numbers, as edge lists and hMETIS files do."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import InputError
from sketchsc._core.jit import kernel
from sketchsc.hypergraph.protocols import Absent
from sketchsc.io.text import open_text

_CHUNK_CHARACTERS = 2**22
MAX_HEADING_LINES = 5
_START_CHARACTERS = 2**16
_COMMENT = re.compile(r"[#%](?!N/A|[A-Z/0]+[!?]).*")  # A spreadsheet's errors are not comments.
_SETTING = re.compile(r'^"?[#%] *([a-z-]+): *([\w.+-]+)["\s,;]*$', re.MULTILINE)
_SPACES = str.maketrans(dict.fromkeys(",;|\"'()[]{}\x1a", " "))
# Where something else parts the numbers, a comma can only be a decimal comma.
_OTHER_SEPARATOR = re.compile(r'\d"?( *[;\t][;\t ]*| +)"?\d')
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


class NotNumbers(InputError):
    """The file is mostly words, so its ids may be names."""


class Settings(NamedTuple):
    """What comments at the top, such as ``# absent: unobserved``, add to a format."""

    absent: Absent
    n_nodes: float
    weights_last: bool
    weight_scale: float


@dataclass
class NumberLines:
    """The lines that hold numbers: line i holds ``values[offsets[i]:offsets[i + 1]]``."""

    path: Path
    values: np.ndarray
    offsets: np.ndarray
    line_numbers: np.ndarray  # In the file, from 1.
    headings: list[str]  # Lines of words above the numbers.

    def refuse(self, wrong: np.ndarray, rule: str) -> None:
        """Refuse the first of the values marked `wrong`, naming its line."""
        if wrong.any():
            place = int(wrong.argmax())
            line = self.line_numbers[np.searchsorted(self.offsets, place, side="right") - 1]
            raise InputError(f"{self.path}, line {line}: found {self.values[place]:.15g}; {rule}")

    def take_column(self, places: np.ndarray) -> np.ndarray:
        """Remove one value from each line, at `places` (lines,) in `values`, and return them."""
        column, self.values = self.values[places], np.delete(self.values, places)
        self.offsets = self.offsets - np.arange(len(self.offsets))
        return column

    def take_weights(self, places: np.ndarray) -> np.ndarray:
        """Remove and return a column that must hold weights."""
        is_weight = np.zeros(len(self.values), bool)
        is_weight[places] = True
        valid = np.isfinite(self.values) & (self.values >= 0)
        self.refuse(is_weight & ~valid, "weights must be finite and not negative")
        return self.take_column(places)

    def keep_lines(self, start: int, stop: int) -> None:
        """Drop all lines but these."""
        self.values = self.values[self.offsets[start] : self.offsets[stop]]
        self.offsets = self.offsets[start : stop + 1] - self.offsets[start]
        self.line_numbers = self.line_numbers[start:stop]


def text_chunks(path: Path, bytes_per_character: int) -> Iterator[str]:
    """Yield whole lines, several at a time, while what they turn into would fit in memory."""
    characters = 0
    with open_text(path) as file:
        while chunk := file.read(_CHUNK_CHARACTERS):
            chunk += file.readline()
            characters += len(chunk)
            require_memory(bytes_per_character * characters, str(path), "use a smaller file")
            yield chunk if chunk.endswith("\n") else chunk + "\n"


def read_start(path: Path) -> tuple[str, Settings]:
    """Return a file's first lines, and the settings in their comments."""
    with open_text(path) as file:
        start = file.read(_START_CHARACTERS)
    words = dict(_SETTING.findall(start))
    numbers = {
        key: float(word) for key, word in words.items() if is_number(word) and float(word) > 0
    }
    absent: Absent = "unobserved" if words.get("absent") == "unobserved" else "zero"
    weights_last = words.get("weights") == "last"
    return start, Settings(
        absent, numbers.get("nodes", 0), weights_last, numbers.get("weight-scale", 1)
    )


def read_number_lines(path: Path) -> NumberLines:
    """Read numbers parted by commas, semicolons, tabs or spaces, skipping comments and titles."""
    values, sizes = [np.zeros(0)], [np.zeros(0, np.int64)]
    headings: list[str] = []
    decimal_commas = False
    for chunk in text_chunks(path, 4):
        lines_before, is_first = sum(map(len, sizes)), len(sizes) == 1
        if "#" in chunk or "%" in chunk:
            chunk = _COMMENT.sub("", chunk)
        if is_first:
            headings, chunk = _split_headings(chunk)
            decimal_commas = bool(_OTHER_SEPARATOR.search(chunk, 0, _START_CHARACTERS))
        if decimal_commas and "," in chunk:
            chunk = _DECIMAL_COMMA.sub(".", chunk)
        chunk_values, chunk_sizes = _parse(chunk.translate(_SPACES), path, lines_before)
        values.append(chunk_values)
        sizes.append(chunk_sizes)
    all_sizes = np.concatenate(sizes)
    used = np.flatnonzero(all_sizes)
    if headings and not len(used):
        raise NotNumbers(f"{path} holds no numbers; check that it is a hypergraph")
    offsets = np.concatenate([[0], np.cumsum(all_sizes[used])])
    return NumberLines(path, np.concatenate(values), offsets, used + 1, headings)


def is_number(word: str) -> bool:
    """Say whether a word is a number. Python alone would also take ``1_0`` and ``nan``."""
    try:
        return "_" not in word and not np.isnan(float(word))
    except ValueError:
        return False


def _split_headings(chunk: str) -> tuple[list[str], str]:
    """Take the title and column names off the top, leaving blank lines to keep the count."""
    headings: list[str] = []
    end = 0
    for line in re.finditer(r".+", chunk):
        words = line[0].translate(_SPACES).split()
        is_pandas_header = re.match(r"[,;\t]0[,;\t]1\b", line[0])
        # A line that is mostly numbers is an edge with a mistake in it, not a title.
        is_data = words and (is_number(words[0]) or 2 * sum(map(is_number, words)) > len(words))
        if (is_data and not is_pandas_header) or len(headings) == MAX_HEADING_LINES:
            break
        if words:
            headings.append(line[0])
        end = line.end()
    return headings, "\n" * chunk.count("\n", 0, end) + chunk[end:]


def _parse(text: str, path: Path, lines_before: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers in lines parted by spaces, and how many each line holds."""
    is_plain, values, sizes = _parse_digits(np.frombuffer(text.encode(), np.uint8))
    if is_plain:
        return values, sizes
    try:
        numbers = np.array(text.replace("\n", " nan ").split(), dtype=float)
        ends = np.flatnonzero(np.isnan(numbers))
        if len(ends) == text.count("\n") and "_" not in text:
            return np.delete(numbers, ends), np.diff(ends, prepend=-1) - 1
    except ValueError:
        pass
    line, word = next(
        (line, word)
        for line, words in enumerate(text.split("\n"), lines_before + 1)
        for word in words.split()
        if not is_number(word)
    )
    sample = text[:100_000].split()
    error = NotNumbers if 2 * sum(map(is_number, sample)) < len(sample) else InputError
    raise error(f"{path}, line {line}: {word[:40]!r} is not a number; correct or remove it")


@kernel
def _parse_digits(text: np.ndarray) -> tuple[bool, np.ndarray, np.ndarray]:
    """Do as `_parse` does, many times as fast. Returns False first, unless all is whole numbers."""
    values, sizes = np.empty(len(text) // 2), np.zeros(np.sum(text == 10), np.int64)
    count = line = digits = number = 0
    for byte in text:
        if 48 <= byte <= 57 and digits < 18:
            number, digits = 10 * number + (byte - 48), digits + 1
        elif byte == 32 or byte == 9 or byte == 10:
            if digits:
                values[count] = number
                sizes[line] += 1
                count, digits, number = count + 1, 0, 0
            line += byte == 10
        else:
            return False, values, sizes
    return True, values[:count].copy(), sizes
