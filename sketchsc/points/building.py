"""Points to a sketch."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from sketchsc import __version__
from sketchsc._core.atomic import check_output
from sketchsc._core.checks import Count, Seed, as_seed, check_flag
from sketchsc._core.feedback import InputError
from sketchsc._core.rows import RowSource, as_rows
from sketchsc._core.threads import limit_threads, serial_blas
from sketchsc.io.names import warn_of_named_columns
from sketchsc.io.options import ReadOptions, from_keywords
from sketchsc.points.anchored.choices import choose
from sketchsc.points.anchored.sampler import Linker, plan_anchored
from sketchsc.points.anchored.sketch import AnchoredSketch
from sketchsc.points.memory import share_memory
from sketchsc.points.options import SketchOptions
from sketchsc.points.subsample import Subsample, draw_subsample
from sketchsc.points.uniform.budget import expected_tuples
from sketchsc.points.uniform.sampler import UniformSettings, plan_uniform
from sketchsc.points.uniform.sketch import UniformSketch
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.destination import SourceStamp, claim_destination
from sketchsc.sketch.loading import open_sketch
from sketchsc.sketch.runner import Plan, run_in_memory
from sketchsc.sketch.store import Header, journal_path
from sketchsc.sketch.workers import Workers

SAMPLERS: dict[str, type[Sketch]] = {"anchored": AnchoredSketch, "uniform": UniformSketch}

File = str | PathLike[str]


def build_sketch(
    source: ArrayLike | File | Sequence[File] | RowSource,
    path: File | None = None,
    *,
    n_clusters: Count = "auto",
    subspace_dim: Count = "auto",
    sampler: str = "anchored",
    tuple_size: int | None = None,
    rate: float | None = None,
    scale: float | None = None,
    whiten: bool | Literal["auto"] = "auto",
    project: int | None = None,
    random_state: Seed = None,
    memory: int | str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    client: Any = None,
    n_jobs: int | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> Sketch:
    """Sketch points, which may be far larger than memory. `hsclr` clusters the result.

    The arguments not described here are those of `SketchSC`.

    Parameters
    ----------
    source : array of shape (n, features), a file, or several files taken as one data set
    path : file, optional
        The HDF5 file to write, which appears only when finished. Without it, the sketch is held
        in memory.
    memory : int or str, optional
        A limit such as ``"500MB"``. By default 1 GB, or more if the points are very long.
    resume : bool
        Continue an unfinished sketch at `path`, or begin it. The result is that of an unbroken run.
    overwrite : bool
        Replace a sketch at `path`, once the new one is finished.
    client : distributed.Client, optional
        Run the blocks on its workers, which must see the source at the same path.
    read_options : dict, optional
        How to read an ambiguous file, as in ``{"key": "X"}``: the keywords of `io.read_points`.
    """
    options = SketchOptions(
        n_clusters, subspace_dim, sampler, tuple_size, rate, scale, whiten, project
    )
    seed, workers = as_seed(random_state), Workers(client)
    path = None if path is None else Path(path)
    folder = None if path is None else path.absolute().parent
    resume, overwrite = check_flag(resume, "resume"), check_flag(overwrite, "overwrite")
    if path is not None:
        check_output(path)
    elif resume:
        raise InputError("only a sketch on disk can be resumed; give its path")
    rows = _open(source, from_keywords(read_options or {}), folder)
    _check_request(options, rows)
    with limit_threads(n_jobs):
        budget, threads = share_memory(memory, rows, options)

    with limit_threads(threads), serial_blas():
        if path is None:
            subsample = draw_subsample(rows, seed, workers)
            header, plan, linker = _plan(rows, subsample, options, seed, budget, folder)
            sketch = SAMPLERS[sampler](header, run_in_memory(plan, workers))
            if isinstance(sketch, AnchoredSketch):
                sketch.linker = linker
            return sketch

        for target in (path, journal_path(path)):
            check_output(target, rows.paths)
        with claim_destination(path, resume, overwrite) as output:
            if random_state is None and output.earlier is not None:
                seed = output.earlier["seed"]
            output.check_options(vars(options), seed)
            stamp, subsample = SourceStamp(rows), draw_subsample(rows, seed, workers)
            output.check_source(subsample.fingerprint)
            if output.is_finished:
                output.keep()
            else:
                header, plan, _ = _plan(rows, subsample, options, seed, budget, folder)
                output.write(header, plan, workers, stamp)
    return open_sketch(path, lambda header: SAMPLERS[header["sampler"]])


def _open(source: Any, options: ReadOptions, scratch: Path | None) -> RowSource:
    if isinstance(source, RowSource):
        return source
    first = source[0] if isinstance(source, list | tuple) and source else source
    if isinstance(first, str | PathLike):
        from sketchsc.io.points import open_points  # It loads pandas, which arrays do not need.

        return open_points(source, options, scratch).rows
    warn_of_named_columns(source)
    return as_rows(source)


def _check_request(options: SketchOptions, rows: RowSource) -> None:
    """Refuse whatever can be refused before the points are read."""
    options.check_shape(*rows.shape)
    k, dim = options.n_clusters, options.subspace_dim
    size = options.tuple_size or (None if dim == "auto" else dim + 2)
    if options.sampler == "uniform" and size is not None:
        expected_tuples(rows.shape[0], 1 if k == "auto" else k, size, options.rate)


def _plan(
    rows: RowSource,
    subsample: Subsample,
    options: SketchOptions,
    seed: int,
    budget: int,
    folder: Path | None,
) -> tuple[Header, Plan, Linker | None]:
    k, dim, projection, trial, looks_flat = choose(subsample.points, options, seed)
    linker, hints = None, {}
    if options.sampler == "anchored" and trial is not None:
        linker = Linker(projection, trial.cores)
        plan = plan_anchored(rows, linker, subsample.rows)
        hints = {"suggested_clusters": trial.suggested_k, "looks_flat": looks_flat}
    else:
        size = options.tuple_size or dim + 2
        settings = UniformSettings(k, dim, size, options.rate, options.scale, projection, seed)
        plan = plan_uniform(rows, subsample.points, settings, budget, folder)
    header = {
        "sampler": options.sampler,
        "n_points": int(rows.shape[0]),
        "n_features": int(rows.shape[1]),
        "n_clusters": k,
        "subspace_dim": dim,
        "whiten": projection is not None and projection.center is None,
        "project": None if projection is None else projection.axes.shape[1],
        "seed": seed,
        "fingerprint": subsample.fingerprint,
        "requested": vars(options),
        "release": __version__,
        **plan.header,
        **hints,
    }
    return header, plan, linker
