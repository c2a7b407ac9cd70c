"""The commands that run experiments: ``demo``, ``compare`` and ``reproduce``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sketchsc.checks import as_seed, check_integer
from sketchsc.cli import options
from sketchsc.experiments.methods import METHODS, get_method
from sketchsc.experiments.reproduce import FIGURE_NAMES
from sketchsc.feedback import note
from sketchsc.io.atomic import check_output
from sketchsc.io.options import ReadOptions
from sketchsc.threads import limit_threads

_FOLDER = Option("-o", "--output", metavar="DIR", help="The folder to write to.")


def demo(
    output: Annotated[Path, _FOLDER] = Path("sketchsc-demo"),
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


def compare(
    inputs: options.Inputs,
    methods: Annotated[
        str | None,
        options.option(
            "--methods",
            "LIST",
            f"By default hsclr,ssc,tsc. Choose from {', '.join(METHODS)}; or all.",
        ),
    ] = None,
    k: Annotated[
        str | None,
        Option("-k", "--clusters", metavar="K", help="A number, or auto. By default the true one."),
    ] = None,
    dim: options.Dim = None,
    seed: options.Seed = 0,
    seeds: Annotated[
        int, options.option("--seeds", "N", "Repeat with this many seeds, from --seed up.")
    ] = 1,
    output: Annotated[Path | None, _FOLDER] = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
    *,
    reading: ReadOptions,
) -> None:
    """Score methods on labelled files, or on a data set's folder or zip.

    With -o, each result is saved as CSV and JSON, and the summary as Markdown and LaTeX.
    """
    from sketchsc.experiments import compare as experiment
    from sketchsc.experiments import reports

    names = METHODS if methods == "all" else methods.split(",") if methods is not None else []
    chosen = list(dict.fromkeys(map(get_method, names)))
    all_seeds = range(as_seed(seed), seed + check_integer(seeds, "--seeds", 1))
    n_clusters, subspace_dim = options.count(k, "-k"), options.count(dim, "--dim") or "auto"
    sequences = experiment.list_sequences(inputs)
    if output is not None:
        options.make_folder(output)
        sources = options.files_read([entry.path for entry in sequences.values()], reading)
        for name in reports.REPORT_FILES:
            check_output(output / name, sources)
    with limit_threads(threads):
        comparison = experiment.compare(
            sequences, chosen, all_seeds, n_clusters, subspace_dim, reading
        )
    if output is not None:
        reports.write_reports(comparison, output)
        note(f"wrote {', '.join(reports.REPORT_FILES)} in {output}")
    if as_json:
        print(reports.as_json(comparison))
    else:
        print("\n\n".join(table.plain() for table in reports.summary_tables(comparison)))


def reproduce(
    figures: Annotated[
        list[str], Argument(metavar="FIGURE", help=f"{', '.join(FIGURE_NAMES)}, or all.")
    ],
    quick: Annotated[
        bool, options.option("--quick", "", "Use small sizes and few trials.")
    ] = False,
    output: Annotated[Path, _FOLDER] = Path("results"),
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
