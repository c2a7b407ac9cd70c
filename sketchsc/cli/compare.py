"""``sketchsc compare``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from sketchsc._core.atomic import check_output
from sketchsc._core.checks import as_seed, check_integer
from sketchsc._core.feedback import note
from sketchsc._core.threads import limit_threads
from sketchsc.cli import options
from sketchsc.io.options import ReadOptions
from sketchsc.methods import METHODS, get_method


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
    output: Annotated[Path | None, options.FOLDER] = None,
    as_json: options.Json = False,
    threads: options.Threads = None,
    *,
    reading: ReadOptions,
) -> None:
    """Score methods on labelled files, or on a data set's folder or zip.

    With -o, each result is saved as CSV and JSON, and the summary as Markdown and LaTeX.
    """
    from sketchsc.experiments import compare as experiment
    from sketchsc.experiments import summary

    names = METHODS if methods == "all" else methods.split(",") if methods is not None else []
    chosen = list(dict.fromkeys(map(get_method, names)))
    all_seeds = range(as_seed(seed), seed + check_integer(seeds, "--seeds", 1))
    n_clusters, subspace_dim = options.count(k, "-k"), options.count(dim, "--dim") or "auto"
    sequences = experiment.list_sequences(inputs)
    if output is not None:
        options.make_folder(output)
        sources = options.files_read([entry.path for entry in sequences.values()], reading)
        for name in summary.REPORT_FILES:
            check_output(output / name, sources)
    with limit_threads(threads):
        comparison = experiment.compare(
            sequences, chosen, all_seeds, n_clusters, subspace_dim, reading
        )
    if output is not None:
        summary.write_reports(comparison, output)
        note(f"wrote {', '.join(summary.REPORT_FILES)} in {output}")
    if as_json:
        print(summary.as_json(comparison))
    else:
        print("\n\n".join(table.plain() for table in summary.summary_tables(comparison)))
