"""A whole comparison, from its arguments to its files, for Python and for the command."""

from collections import Counter
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sketchsc._core.atomic import check_output
from sketchsc._core.checks import Count, as_seed, check_flag, check_integer, is_auto
from sketchsc._core.feedback import InputError, note
from sketchsc._core.threads import limit_threads
from sketchsc.experiments.compare import USUAL_NAMES, Comparison, Score, score_all
from sketchsc.experiments.contenders import Given, choose_contenders
from sketchsc.experiments.label_files import LABELS_FOLDER
from sketchsc.experiments.sequences import list_sequences
from sketchsc.experiments.summary import REPORT_FILES, write_reports
from sketchsc.experiments.worst import draw_worst
from sketchsc.io.options import ReadOptions, from_keywords
from sketchsc.methods import Options

if TYPE_CHECKING:
    import pandas as pd

File = str | PathLike[str]

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def compare(
    data: File | Iterable[File | tuple[str, Any, Any]],
    methods: str | Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    given: Mapping[str, File] | None = None,
    n_clusters: Count | None = None,
    subspace_dim: Count = "auto",
    outliers: bool = False,
    seeds: int | Iterable[int] = 1,
    output: File | None = None,
    plot: File | None = None,
    n_jobs: int | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """Score methods on labelled data, as ``sketchsc compare`` does.

    Parameters
    ----------
    data : a file, a data set's folder or zip, or a list of these or of (name, data, truth)
    methods : list, or dict from the names to show, optional
        Each is a method's name, ``"module:callable"``, an estimator or its class, or a function
        ``f(data, k)`` from points (n, features) or tracks (n, frames, 2) to labels (n,).
    given : dict, optional
        Names, and for each a folder of labels that were computed elsewhere.
    n_clusters : int or "auto", optional
        By default each sequence's true number.
    subspace_dim : int or "auto"
    outliers : bool
        Ask the methods to label outliers -1, and score the true ones as a class of their own.
    seeds : int or list of int
        How many seeds, from 0, or the seeds themselves.
    output : folder, optional
        Where to save the results, the summary and every run's labels.
    plot : file, optional
        A picture of the worst sequences.
    n_jobs : int, optional
    read_options : dict, optional
        How to read ambiguous files: the keywords of `io.read_dataset`.

    Returns
    -------
    DataFrame with the columns of ``results.csv``, and a row for each sequence, method and seed.
    What was not scored is listed in its ``attrs["failures"]``.
    """
    import pandas as pd

    if not isinstance(seeds, Iterable):
        seeds = range(check_integer(seeds, "seeds", 1))
    settings: dict[str, Any] = {"outliers": True} if check_flag(outliers, "outliers") else {}
    if not is_auto(subspace_dim):
        settings["subspace_dim"] = check_integer(subspace_dim, "subspace_dim", 1)
    if n_clusters is not None and not is_auto(n_clusters):
        n_clusters = check_integer(n_clusters, "the number of clusters k", 1)
    with limit_threads(n_jobs):
        comparison = run_comparison(
            [data] if isinstance(data, str | PathLike) else data,
            methods,
            [(str(name), Path(folder)) for name, folder in (given or {}).items()],
            Options(n_clusters, settings=settings),
            list(dict.fromkeys(map(as_seed, seeds))),
            from_keywords(read_options or {}),
            None if output is None else Path(output),
            None if plot is None else Path(plot),
        )
    table = pd.DataFrame(comparison.scores, columns=Score._fields).astype({"seconds": float})
    table.attrs["failures"] = [failure._asdict() for failure in comparison.failures]
    return table


def run_comparison(
    sources: Iterable[Any],
    methods: Any,
    given: list[tuple[str, Path]],
    options: Options,
    seeds: list[int] | range,
    reading: ReadOptions,
    output: Path | None,
    plot: Path | None,
) -> Comparison:
    """Check all that can be checked beforehand, score, and write what was asked for."""
    sources = list(sources)
    elsewhere = [Given(folder, name) for name, folder in given]
    contenders = [*choose_contenders(methods), *elsewhere]
    with_usual = methods is None
    if not seeds or not (contenders or with_usual):
        raise InputError("there is nothing to run; give at least one method and one seed")
    taken = [*(USUAL_NAMES if with_usual else ()), *(each.name for each in contenders)]
    name, count = Counter(map(str.casefold, taken)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} methods are named {name}; give each its own name")
    sequences = list_sequences(sources, reading)
    for each in elsewhere:
        each.check_covers(sequences)
    inputs = [Path(source) for source in sources if isinstance(source, str | PathLike)]
    inputs = [file for path in inputs for file in (path.rglob("*") if path.is_dir() else [path])]
    inputs += [Path(name) for name in (reading.labels, reading.visibility) if name]
    _prepare_outputs(output, plot, inputs + [f for each in elsewhere for f in each.source.files])

    comparison = score_all(sequences, contenders, options, seeds, with_usual)
    if output is not None:
        write_reports(comparison, output)
        note(f"wrote {', '.join(REPORT_FILES)} and {LABELS_FOLDER}/ in {output}")
    if plot is not None:
        from sketchsc.plots.marks import save

        save(draw_worst(comparison, sequences), plot)
        note(f"wrote {plot}")
    return comparison


def _prepare_outputs(output: Path | None, plot: Path | None, inputs: list[Path]) -> None:
    if plot is not None and plot.suffix.lower() not in _PICTURE_SUFFIXES:
        raise InputError(
            f"the format of {plot} is unknown; end its name in {', '.join(_PICTURE_SUFFIXES)}"
        )
    if output is not None:
        for folder in (output, output / LABELS_FOLDER):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file; give -o another folder")
        labels = (output / LABELS_FOLDER).resolve()
        if any(file.resolve().is_relative_to(labels) for file in inputs):
            raise InputError(f"{output / LABELS_FOLDER} holds inputs; give -o another folder")
        output.mkdir(parents=True, exist_ok=True)
        for name in REPORT_FILES:
            check_output(output / name, inputs)
    if plot is not None:
        check_output(plot, inputs)
