"""``sketchsc reproduce``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from sketchsc._core.threads import limit_threads
from sketchsc.cli import options
from sketchsc.experiments.reproduce import FIGURE_NAMES


def reproduce(
    figures: Annotated[
        list[str], Argument(metavar="FIGURE", help=f"{', '.join(FIGURE_NAMES)}, or all.")
    ],
    quick: Annotated[
        bool, options.option("--quick", "", "Use small sizes and few trials.")
    ] = False,
    output: Annotated[Path, options.FOLDER] = Path("results"),
    data: Annotated[
        Path | None,
        options.option("--data", "PATH", "Hopkins 155. By default in $SKETCHSC_DATA."),
    ] = None,
    threads: options.Threads = None,
) -> None:
    """Measure and draw the paper's figures. An interrupted run continues from its saved results."""
    from sketchsc.experiments.reproduce import reproduce as run

    with limit_threads(threads):
        for picture in run(figures, output, quick=quick, data=data):
            print(picture)
