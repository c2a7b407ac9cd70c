"""The choices that settle an ambiguous file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from sketchsc._core.checks import check_choice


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


def from_keywords(keywords: Mapping[str, Any]) -> ReadOptions:
    """Spell paths, column numbers and lists of columns as the command line does."""
    options = dict(keywords)
    for name in options:
        check_choice(name, "option for reading", tuple(vars(AUTOMATIC)))
    if options.get("decimal") is not None:
        check_choice(options["decimal"], "decimal mark", ("point", "comma"))
    for name in ("key", "labels", "ids", "columns", "visibility"):
        if (value := options.get(name)) is not None:
            several = isinstance(value, Iterable) and not isinstance(value, str)
            options[name] = ",".join(map(str, value)) if several else str(value)
    return ReadOptions(**options)
