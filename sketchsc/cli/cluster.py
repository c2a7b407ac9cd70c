"""``sketchsc cluster``."""

import json
import sys
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from sketchsc._core.checks import as_seed
from sketchsc._core.feedback import InputError, note, progress
from sketchsc._core.threads import limit_threads
from sketchsc.cli import options
from sketchsc.cli.options import count, given, option
from sketchsc.io.options import ReadOptions
from sketchsc.methods import METHODS, Options, get_method, run

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
_IN_MEMORY_POINTS = 200_000  # The sketch of more is kept on disk.
_HYPERGRAPHS = "Hypergraphs"


def cluster(
    inputs: options.Inputs,
    k: options.Clusters = None,
    method: Annotated[str, option("--method", "NAME", f"One of {', '.join(METHODS)}.")] = "hsclr",
    outliers: Annotated[
        bool, option("--outliers", "", "Label outlying points or tracks -1.")
    ] = False,
    seed: Annotated[
        int | None, option("--seed", "N", "One seed gives one result. By default 0, or a sketch's.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="FILE", help="The labels: .csv, .txt, .npy, or - to print."
        ),
    ] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "A picture: .png, .pdf or .svg.")] = None,
    image: Annotated[
        Path | None, option("--image", "FILE", "The first frame, to plot tracks over.")
    ] = None,
    y_up: Annotated[bool, option("--y-up", "", "Plot tracks with y from the bottom.")] = False,
    as_json: options.Json = False,
    threads: options.Threads = None,
    disassortative: Annotated[
        bool, option("--disassortative", "", "Edges across clusters weigh more.", _HYPERGRAPHS)
    ] = False,
    censored: Annotated[
        bool, option("--censored", "", "Use the censored model's likelihood.", _HYPERGRAPHS)
    ] = False,
    clique_size: Annotated[
        int | None, option("--clique-size", "S", "Find a planted clique, as label 1.", _HYPERGRAPHS)
    ] = None,
    *,
    sketching: dict[str, Any],
    reading: ReadOptions,
) -> None:
    """Cluster points, tracks, a sketch or a hypergraph, and report what was found.

    Several files of points are taken as one data set, and may be far larger than memory.
    A sketch may be followed by its own data, which adds ids, true labels and flats.
    """
    from sketchsc import report
    from sketchsc.inputs import SketchFile, open_input
    from sketchsc.io.images import read_image
    from sketchsc.io.points import Points
    from sketchsc.io.spool import ScratchFolder
    from sketchsc.io.tracks import Tracks
    from sketchsc.io.writers import label_table, write_labels

    settings = sketching | given(
        outliers=outliers or None,
        disassortative=disassortative or None,
        censored=censored or None,
        clique_size=clique_size,
    )
    chosen, n_clusters = get_method(method), count(k, "-k")
    printing = str(output) == "-"
    labels_file = None if printing else output
    if printing and as_json:
        raise InputError("-o - and --json both use standard output; give -o a file")
    for_tracks = {"--image": image, "--y-up": y_up}
    if not plot:
        options.refuse_options(for_tracks, "a run without --plot")
    _check_outputs(
        labels_file, plot, options.files_read([*inputs, image] if image else inputs, reading)
    )

    with (
        limit_threads(threads),
        ScratchFolder(labels_file.parent if labels_file else None) as scratch,
        open_input(inputs, reading, scratch) as found,
    ):
        if not isinstance(found.source if isinstance(found, SketchFile) else found, Tracks):
            options.refuse_options(for_tracks, "anything but tracks")
        frame = read_image(image) if image else None
        _ = found.truth  # Faulty labels are refused now, not after the work.
        if seed is None:
            seed = found.sketch.header["seed"] if isinstance(found, SketchFile) else 0
        is_large = isinstance(found, Points) and found.rows.shape[0] > _IN_MEMORY_POINTS
        asked = Options(
            n_clusters, as_seed(seed), settings, scratch / "sketch.h5" if is_large else None
        )
        start = time.perf_counter()
        for _ in progress([asked], "Clustering"):  # A sign of life where a method has no bar.
            result = run(found, chosen, asked)
        facts = {"method": chosen.name, "seconds": time.perf_counter() - start}
        if printing:
            sys.stdout.buffer.writelines(label_table(result.labels, result.confidence, found.ids))
        elif labels_file:
            write_labels(labels_file, result.labels, result.confidence, found.ids)
            note(f"wrote {labels_file}")
        facts |= report.gather_facts(found, result)
        text = json.dumps(facts, indent=1) if as_json else report.as_text(facts)
        print(text, file=sys.stderr if printing else sys.stdout, flush=True)
        if plot:
            from sketchsc.plots.marks import save

            title = f"{chosen.label} on {inputs[0].name}"
            save(report.draw(found, result, title, asked.seed, frame, y_up), plot)
            note(f"wrote {plot}")
    if not (output or plot or as_json):
        note("to keep the labels, add -o labels.csv")


def _check_outputs(labels_file: Path | None, plot: Path | None, sources: list[Path]) -> None:
    from sketchsc.io.writers import LABEL_SUFFIXES

    if labels_file:
        options.check_target(labels_file, LABEL_SUFFIXES, sources)
        if labels_file.resolve() in {source.resolve() for source in sources}:
            raise InputError(f"{labels_file} would be read as the true labels; choose another name")
    if plot:
        options.check_target(plot, _PICTURE_SUFFIXES, sources)
