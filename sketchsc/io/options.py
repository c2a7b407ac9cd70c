"""The choices that settle an ambiguous file."""

from dataclasses import dataclass

from sketchsc.checks import check_choice


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means "tell from the file". Each is a command-line option."""

    key: str | None = None  # The array that holds the points or tracks.
    labels: str | None = None  # A column, an array or a file.
    ids: str | None = None  # A column or an array.
    columns: str | None = None  # The coordinates: names, numbers or ranges, joined by commas.
    transpose: bool | None = None
    visibility: str | None = None  # An array or a file.
    header: bool | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice(self.decimal, "decimal mark", ("point", "comma"))


AUTOMATIC = ReadOptions()
