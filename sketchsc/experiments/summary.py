"""A comparison's summary, and its files: CSV, JSON, Markdown and LaTeX."""

import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sketchsc._core.atomic import atomic_output
from sketchsc._core.text_table import TextTable
from sketchsc.experiments.compare import HOPKINS_KINDS, Comparison, Score
from sketchsc.experiments.results import environment
from sketchsc.io.writers import spreadsheet_safe
from sketchsc.methods import METHODS

REPORT_FILES = ("results.csv", "results.json", "summary.md", "summary.tex")


class Summary(NamedTuple):
    """One method on one group of sequences, which count equally."""

    method: str
    kind: str  # A kind of Hopkins scene, or "all".
    true_clusters: int | str  # Or "all".
    sequences: int
    mean_error_percent: float
    median_error_percent: float  # Over the sequences, each averaged over the seeds.
    spread_percent: float | None  # The standard deviation of the mean between seeds.
    mean_ari: float
    k_right_percent: float
    seconds: float  # For one pass over the sequences.


def summarize(comparison: Comparison) -> list[Summary]:
    """Summarise each method by kind of scene and by number of clusters."""
    summaries = []
    for kind, of_kind in _by_kind(comparison.scores):
        counts = sorted({score.true_clusters for score in of_kind})
        groups: list[int | str] = [*counts, "all"] if len(counts) > 1 else ["all"]
        for method in dict.fromkeys(score.method for score in of_kind):
            for k in groups:
                scores = [
                    s for s in of_kind if s.method == method and k in ("all", s.true_clusters)
                ]
                if scores:
                    summaries.append(_summary(kind, k, scores))
    return summaries


def _by_kind(scores: list[Score]) -> Iterator[tuple[str, list[Score]]]:
    if len(kinds := {score.kind for score in scores}) > 1:
        for kind in filter(kinds.__contains__, HOPKINS_KINDS):
            yield kind, [score for score in scores if score.kind == kind]
    yield "all", scores


def _summary(kind: str, k: int | str, scores: list[Score]) -> Summary:
    seeds = len({score.seed for score in scores})
    errors = np.reshape([score.error_percent for score in scores], (-1, seeds))
    return Summary(
        scores[0].method,
        kind,
        k,
        len(errors),
        float(errors.mean()),
        float(np.median(errors.mean(axis=1))),
        float(errors.mean(axis=0).std(ddof=1)) if seeds > 1 else None,
        float(np.mean([score.ari for score in scores])),
        100 * float(np.mean([score.clusters == score.true_clusters for score in scores])),
        sum(score.seconds for score in scores) / seeds,
    )


def summary_tables(comparison: Comparison) -> list[TextTable]:
    """Lay the summary out: a table for each kind of scene, one for all, and one of failures."""
    summaries = summarize(comparison)
    seeds = len({score.seed for score in comparison.scores})
    show_k = any(summary.k_right_percent < 100 for summary in summaries)
    unit = "motions" if all(score.kind for score in comparison.scores) else "clusters"
    headings = ["method", unit, "sequences", "mean error %", "median error %", "ARI"]
    headings += ["k right %"] * show_k + ["time s"]

    def row(summary: Summary) -> list[str]:
        spread = "" if summary.spread_percent is None else f" ± {summary.spread_percent:.2f}"
        return [
            METHODS[summary.method].label,
            str(summary.true_clusters),
            str(summary.sequences),
            f"{summary.mean_error_percent:.2f}{spread}",
            f"{summary.median_error_percent:.2f}",
            f"{summary.mean_ari:.3f}",
            *[f"{summary.k_right_percent:.0f}"] * show_k,
            f"{summary.seconds:.2f}",
        ]

    tables = []
    for kind, scores in _by_kind(comparison.scores):
        count = len({score.sequence for score in scores})
        title = f"{kind.capitalize()}: {count} sequence{'s' * (count > 1)}"
        title += f", ± the deviation between {seeds} seeds" * (seeds > 1)
        tables.append(TextTable(title, headings, [row(s) for s in summaries if s.kind == kind], 2))
    return [*_failure_table(comparison), *tables]


def _failure_table(comparison: Comparison) -> list[TextTable]:
    rows = [["all", f.sequence, f.reason] for f in comparison.failures if not f.method]
    for method in dict.fromkeys(
        failure.method for failure in comparison.failures if failure.method
    ):
        first, *rest = (failure for failure in comparison.failures if failure.method == method)
        which = first.sequence + f" and {len(rest)} more" * bool(rest)
        rows.append([METHODS[method].label, which, first.reason])
    return [TextTable("Not scored", ["method", "sequence", "reason"], rows, 3)] if rows else []


def as_json(comparison: Comparison) -> str:
    """Return the summary, every score, every failure and the environment, as JSON."""
    parts = {
        "summary": [summary._asdict() for summary in summarize(comparison)],
        "results": [score._asdict() for score in comparison.scores],
        "failures": [failure._asdict() for failure in comparison.failures],
        "environment": environment(),
    }
    return json.dumps(parts, indent=1)


def _as_csv(comparison: Comparison) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Score._fields)
    writer.writerows(s._replace(sequence=spreadsheet_safe(s.sequence)) for s in comparison.scores)
    return text.getvalue().removesuffix("\n")


def write_reports(comparison: Comparison, folder: Path) -> None:
    """Write the `REPORT_FILES` into a folder that exists."""
    tables = summary_tables(comparison)
    texts = (
        _as_csv(comparison),
        as_json(comparison),
        "\n\n".join(table.markdown() for table in tables),
        "\n\n".join(table.latex() for table in tables),
    )
    for name, text in zip(REPORT_FILES, texts, strict=True):
        with atomic_output(folder / name) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8", errors="replace")
