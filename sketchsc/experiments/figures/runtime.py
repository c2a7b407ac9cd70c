"""Figure (c): run time against the number of points."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sketchsc._core.feedback import InputError
from sketchsc._core.jit import stopwatch
from sketchsc._core.threads import thread_count
from sketchsc.experiments.experiment import Experiment, Job, Row
from sketchsc.experiments.figures import setting
from sketchsc.methods import METHODS
from sketchsc.metrics import error_fraction

K = 2
SIGMA = 0.025
PAPER_SIZES = (750, 1500, 3000, 6000)
LARGE_SIZES = (10_000, 30_000, 100_000, 300_000, 1_000_000)
CAP = 15  # Past the paper's sizes, a method stops before a trial that should take more seconds.
REPEAT_CAP = 4  # There a trial is repeated only while all should fit in this many seconds.


def jobs(quick: bool) -> list[Job]:
    trials = dict.fromkeys(PAPER_SIZES, 10) | dict.fromkeys(LARGE_SIZES, 3)
    return [
        {"method": method, "k": K, "n": n, "sigma": SIGMA, "seed": seed}
        for n, count in ({375: 1, 750: 1, 1500: 1} if quick else trials).items()
        for seed in range(count)
        for method in setting.COMPARED
    ]


def wanted(job: Job, rows: list[Row]) -> bool:
    """Past the paper's sizes, drop a method once it refuses or is predicted to pass the cap."""
    if job["n"] <= PAPER_SIZES[-1]:
        return True
    own = pd.DataFrame([row for row in rows if row["method"] == job["method"]])
    if "refused" in own:
        return False
    means = own.groupby("n")["seconds"].mean()
    if job["seed"] > 0:
        return (job["seed"] + 1) * means.get(job["n"], np.inf) <= REPEAT_CAP
    growth = np.clip(slope(means.iloc[-2:]), 1, 2)
    return means.iloc[-1] * (job["n"] / means.index[-1]) ** growth <= CAP


def slope(seconds: pd.Series) -> float:
    """Return the least-squares slope of log seconds against the logarithm of their index, n."""
    return float(np.polyfit(np.log(seconds.index), np.log(seconds), 1)[0])


@cache
def _warm_up(name: str) -> None:
    """Keep a method's imports out of its first measurement."""
    points, _ = setting.draw_points({"n": 300, "k": K, "sigma": 0, "seed": 0})
    setting.cluster(points, name, K)


def run(job: Job) -> dict[str, Any]:
    _warm_up(job["method"])
    points, truth = setting.draw_points(job)
    try:
        with stopwatch() as watch:
            labels = setting.cluster(points, job["method"], K, job["seed"])
    except InputError as refusal:
        return {"refused": f"at n = {job['n']:,}, {refusal}"}
    error = error_fraction(truth, labels)
    return {"seconds": watch.seconds, "error": error, "threads": thread_count()}


def draw(rows: list[Row]) -> Figure:
    table = pd.DataFrame(rows).dropna(subset="seconds")
    small = table[table["n"] <= PAPER_SIZES[-1]]
    n_panels = 1 if len(small) == len(table) else 2
    figure = Figure(figsize=(6.2 * n_panels + 0.8, 7), layout="constrained")
    threads = " or ".join(f"{count:.0f}" for count in sorted(set(table["threads"])))
    figure.suptitle(
        f"Run time from points to labels, on {threads} thread{'s' * (threads != '1')}\n"
        f"k = {K}, {setting.CAPTION}, σ = {SIGMA} in each coordinate"
    )
    figure.supxlabel(setting.ITERATIVE_NOTE, fontsize="medium")
    grid = figure.subplots(1, n_panels, squeeze=False)[0]
    _time_lines(grid[0], small, 0, "Fitted slope")
    grid[0].set_title(f"Mean of {setting.trials(small)}")
    grid[0].set_xticks(sorted(set(small["n"])), [f"{n:,}" for n in sorted(set(small["n"]))])
    grid[0].set_xticks([], minor=True)
    if n_panels == 2:
        _time_lines(grid[1], table, LARGE_SIZES[0], f"Fitted slope from n = {LARGE_SIZES[0]:,}")
        grid[1].set_title(f"Continued while a method should take under {CAP} s")
    return figure


def _time_lines(axes: Axes, table: pd.DataFrame, fit_from: int, legend_title: str) -> None:
    for name, own in table.groupby("method", sort=False):
        method, means = METHODS[name], own.groupby("n")["seconds"].mean()
        fitted, ours = means[means.index >= fit_from], name.startswith("hsclr")
        fit = f"{slope(fitted):.2f}" if len(fitted) > 1 else "–"
        axes.loglog(
            means,
            "--" if method.iterative else "-",
            color=method.color,
            marker=method.marker,
            linewidth=2.6 if ours else 1.3,
            zorder=3 if ours else 2,
            label=f"{setting.marked_label(name)}: {fit}",
        )
    axes.set(xlabel="points, n", ylabel="seconds")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.9")
    axes.legend(
        title=legend_title, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False
    )


EXPERIMENT = Experiment(jobs, run, draw, wanted)
