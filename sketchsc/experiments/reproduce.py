"""Run the experiments behind the figures, continuing from saved results, and draw them."""

from collections.abc import Sequence
from pathlib import Path

from sketchsc._core.atomic import atomic_output
from sketchsc._core.checks import check_choice
from sketchsc._core.feedback import InputError, note, progress
from sketchsc.experiments.experiment import Experiment, Job, MissingDataError, Row, silently
from sketchsc.experiments.results import ResultLog

FIGURE_NAMES = ("weights", "error", "runtime", "size", "regimes", "censored", "clique")


def _experiments(data: Path | None) -> dict[str, Experiment]:
    # Imported here, so that the command can list the figures cheaply.
    from sketchsc.experiments import theorems
    from sketchsc.experiments.figures import error, runtime, size, weights

    return {
        "weights": weights.experiment(data),
        "error": error.EXPERIMENT,
        "runtime": runtime.EXPERIMENT,
        "size": size.EXPERIMENT,
        "regimes": theorems.REGIMES,
        "censored": theorems.CENSORED,
        "clique": theorems.CLIQUE,
    }


def reproduce(
    figures: str | Sequence[str],
    out: Path | str = "results",
    *,
    quick: bool = False,
    data: Path | str | None = None,
) -> list[Path]:
    """Measure whatever the folder `out` does not hold yet, and draw the figures there.

    Parameters
    ----------
    figures : one or more names from `FIGURE_NAMES`, or "all"
        "all" skips a figure whose data set is missing.
    out : folder
        Gets NAME.jsonl, the raw results, and NAME.png and NAME.pdf.
    quick : bool
        Use small sizes and few trials. The files are then named NAME-quick.
    data : path, optional
        Hopkins 155, or a folder that holds it; by default ``$SKETCHSC_DATA``.

    Returns
    -------
    The paths of the pictures: for each figure its PNG, then its PDF.
    """
    figures = [figures] if isinstance(figures, str) else figures
    data = None if data is None else Path(data)
    for name in figures:
        check_choice(name, "figure", (*FIGURE_NAMES, "all"))
    if data is not None and not data.exists():
        raise InputError(f"{data} does not exist; name the Hopkins 155 folder or zip")
    out = Path(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}; name another") from error

    experiments, pictures = _experiments(data), []
    for name in FIGURE_NAMES if "all" in figures else dict.fromkeys(figures):
        experiment = experiments[name]
        log = ResultLog(out / f"{name}{'-quick' if quick else ''}.jsonl")
        try:
            rows = collect(experiment, experiment.jobs(quick), log)
        except MissingDataError as missing:
            if name in figures:
                raise
            note(f"skipped {name}: {missing}")
            continue
        figure = experiment.draw(rows)
        for suffix in (".png", ".pdf"):
            pictures.append(log.path.with_suffix(suffix))
            with atomic_output(pictures[-1]) as temporary:
                figure.savefig(temporary, dpi=120)
    return pictures


def collect(experiment: Experiment, jobs: list[Job], log: ResultLog) -> list[Row]:
    """Return a row for each job that is saved or worth running, saving new results as they come."""
    if saved := sum(log.get(job) is not None for job in jobs):
        note(f"using {saved:,} results saved in {log.path}; delete it to measure afresh")
    rows: list[Row] = []
    for job in progress(jobs, log.path.stem, len(jobs)):
        result = log.get(job)
        if result is None and experiment.wanted(job, rows):
            with silently():
                result = experiment.run(job)
            log.add(job, result)
            if "refused" in result:
                note(f"going on without a measurement: {result['refused']}")
        if result is not None:
            rows.append(job | result)
    return rows
