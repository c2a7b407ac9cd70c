"""The commands about sketch files: ``sketch``, ``info`` and ``export``."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sketchsc.checks import format_bytes
from sketchsc.cli import options
from sketchsc.cli.options import count, given, refuse_options
from sketchsc.experiments.grid import printable
from sketchsc.feedback import InputError, note
from sketchsc.io.atomic import check_output
from sketchsc.io.options import ReadOptions
from sketchsc.threads import limit_threads

Output = Annotated[Path, Option("-o", "--output", metavar="FILE", help="The file to write.")]


def sketch(
    inputs: options.Inputs,
    output: Output,
    k: options.Clusters = None,
    dim: options.Dim = None,
    seed: options.Seed = 0,
    resume: Annotated[
        bool, options.option("--resume", "", "Continue an unfinished sketch, or start it.")
    ] = False,
    overwrite: options.Overwrite = False,
    scheduler: Annotated[
        str | None,
        options.option("--scheduler", "ADDRESS", "Use this Dask scheduler's workers."),
    ] = None,
    threads: options.Threads = None,
    sampler: options.Sampler = None,
    tuple_size: options.TupleSize = None,
    rate: options.Rate = None,
    scale: options.Scale = None,
    whiten: options.Whiten = None,
    project: options.Project = None,
    memory: options.Memory = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write a sketch of points or tracks, from which they can be clustered.

    Several files of points are taken as one data set, and may be far larger than memory.
    """
    from sketchsc.inputs import open_input
    from sketchsc.io.points import Points
    from sketchsc.io.tracks import Tracks

    check_output(output, options.files_read(inputs, reading))
    options.check_new(output, overwrite or resume)
    n_clusters = count(k, "-k") or "auto"
    settings = given(
        subspace_dim=count(dim, "--dim"),
        sampler=sampler,
        tuple_size=tuple_size,
        rate=rate,
        scale=scale,
        whiten=whiten,
        project=project,
        memory=memory,
    )
    with limit_threads(threads), open_input(inputs, reading, output.parent) as found:
        if isinstance(found, Points):
            from sketchsc.pipeline import build_sketch

            with _client(scheduler) as client, _resume_hint(output):
                made = build_sketch(
                    found.rows,
                    output,
                    n_clusters=n_clusters,
                    random_state=seed,
                    resume=resume,
                    overwrite=overwrite,
                    client=client,
                    **settings,
                )
        elif isinstance(found, Tracks):
            from sketchsc.motion import sketch_tracks

            refuse_options(options.as_flags(settings) | {"--scheduler": scheduler}, "tracks")
            options.check_new(output, overwrite)
            made = sketch_tracks(found.points, n_clusters, random_state=seed)
            made.save(output, overwrite)
        else:
            raise InputError(f"{inputs[0]} is a hypergraph already; give it to `sketchsc cluster`")
    size = output.stat().st_size
    note(
        f"{output} holds the {made.header['sampler']} sketch of {made.n_nodes:,} points, "
        f"{format_bytes(size)} ({size / made.n_nodes:,.1f} bytes a point)"
    )


@contextmanager
def _resume_hint(output: Path) -> Iterator[None]:
    from sketchsc.sketch.store import journal_path

    try:
        yield
    except KeyboardInterrupt:
        if (journal := journal_path(output)).exists():
            note(f"the work so far is kept in {journal}; add --resume to continue")
        raise


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; run `pip install "dask[distributed]"`') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`, "
            "and give the address that it prints"
        ) from None
    with client:
        yield client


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


def export(
    file: Annotated[Path, Argument(metavar="SKETCH", show_default=False)],
    output: Output,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a sketch's edges and weights as hMETIS (.hgr), HIF (.json) or a list (.edges)."""
    from sketchsc.io.hypergraphs import write_hypergraph
    from sketchsc.pipeline import load_sketch

    check_output(output, [file])
    options.check_hypergraph_name(output)
    options.check_new(output, overwrite)
    write_hypergraph(load_sketch(file), output)
    note(f"wrote {output}: {format_bytes(output.stat().st_size)}")
