"""``sketchsc demo``."""

from pathlib import Path
from typing import Annotated

from sketchsc._core.checks import as_seed
from sketchsc._core.feedback import note
from sketchsc._core.threads import limit_threads
from sketchsc.cli import options


def demo(
    output: Annotated[Path, options.FOLDER] = Path("sketchsc-demo"),
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> None:
    """Sketch and cluster the paper's synthetic data, beside SSC and TSC, and draw the result."""
    from sketchsc.experiments.demo import DEMO_FILES, run_demo

    options.make_folder(output)
    with limit_threads(threads):
        table = run_demo(output, as_seed(seed))
    print(table.plain())
    note(f"wrote {', '.join(DEMO_FILES)} in {output}")
    note(f"next, try `sketchsc cluster {output / DEMO_FILES[0]}`")
    note("SSC and TSC compare all pairs of points; `sketchsc reproduce runtime` shows larger n")
