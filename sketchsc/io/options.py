"""The choices that settle an ambiguous file."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means "tell from the file". Each is a command-line option."""

    kind: Literal["points", "tracks", "hypergraph"] | None = None
    key: str | None = None  # The array that holds the points or tracks.
    labels: str | None = None  # A column, an array or a file.
    ids: str | None = None  # A column or an array.
    columns: str | None = None  # The coordinates: names, numbers or ranges, joined by commas.
    transpose: bool | None = None
    visibility: str | None = None  # An array or a file.
    header: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    absent: Literal["zero", "unobserved"] | None = None  # What an unlisted edge means.


AUTOMATIC = ReadOptions()
