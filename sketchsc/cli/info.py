"""``sketchsc info``."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from sketchsc._core.feedback import InputError
from sketchsc._core.text_table import printable
from sketchsc.cli import options
from sketchsc.io.options import ReadOptions


def info(
    file: Annotated[Path, Argument(metavar="FILE", show_default=False)],
    as_json: options.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Describe a file as it would be read. For a sketch, also verify its checksums."""
    from sketchsc.inputs import describe_input

    facts = describe_input(file, reading)
    if as_json:
        print(json.dumps(facts, indent=1))
    else:
        width = max(map(len, facts))
        for name, value in facts.items():
            print(
                printable(
                    f"{name:{width}}  {value if isinstance(value, str) else json.dumps(value)}"
                )
            )
    if facts.get("state") == "damaged":
        raise InputError(f"{file} is damaged; sketch the points again")
