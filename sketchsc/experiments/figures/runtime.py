"""Figure (c): run time against the number of points."""

import time
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numba.core import event

from sketchsc.experiments.experiment import Experiment, Job, Row
from sketchsc.experiments.figures import setting
from sketchsc.experiments.methods import METHODS
from sketchsc.feedback import InputError, note
from sketchsc.metrics import error_fraction
from sketchsc.threads import thread_count

K = 2
SIGMA = 0.025
PAPER_SIZES = (750, 1500, 3000, 6000)
LARGE_SIZES = (10_000, 30_000, 100_000, 300_000, 1_000_000)
# Past the paper's sizes, a trial is run only if it and its repeats should fit in this many seconds.
CAP = 30
REPEAT_CAP = 6


def jobs(quick: bool) -> list[Job]:
    trials = dict.fromkeys(PAPER_SIZES, 10) | dict.fromkeys(LARGE_SIZES, 3)
    return [
        {"method": method, "k": K, "n": n, "sigma": SIGMA, "seed": seed}
        for n, count in ({375: 1, 750: 1, 1500: 1, 3000: 1} if quick else trials).items()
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
    METHODS[name].run(points, K, setting.SUBSPACE_DIM)


def run(job: Job) -> dict[str, Any]:
    _warm_up(job["method"])
    points, truth = setting.draw_points(job)
    for _ in range(2):  # A run in which Numba compiled or loaded a kernel is timed again.
        with event.install_recorder("numba:compiler_lock") as compilations:
            start = time.perf_counter()
            try:
                labels = METHODS[job["method"]].run(points, K, setting.SUBSPACE_DIM, job["seed"])
            except InputError as refusal:
                note(f"n = {job['n']:,}: {refusal}")
                return {"refused": str(refusal)}
            seconds = time.perf_counter() - start
        if not compilations.buffer:
            break
    return {"seconds": seconds, "error": error_fraction(truth, labels), "threads": thread_count()}


def draw(rows: list[Row]) -> Figure:
    table = pd.DataFrame(rows).dropna(subset="seconds")
    small, large = table[table["n"] <= PAPER_SIZES[-1]], table[table["n"] >= LARGE_SIZES[0]]
    panels = {f"Mean of {small['seed'].nunique()} trial(s)": small}
    if len(large):
        panels[f"Up to 3 trials, while a method should take under {CAP} s"] = large
    figure = Figure(figsize=(6.5 * len(panels) + 1, 6.5), layout="constrained")
    figure.suptitle(
        f"Run time from points to labels on {table['threads'].max():.0f} thread(s)\n"
        f"k = {K}, {setting.CAPTION}, σ = {SIGMA} in each coordinate"
    )
    figure.supxlabel(setting.ITERATIVE_NOTE, fontsize="medium")
    grid = figure.subplots(1, len(panels), squeeze=False)
    for axes, (title, part) in zip(grid.flat, panels.items(), strict=True):
        _time_lines(axes, part)
        axes.set(title=title, xlabel="points, n", ylabel="seconds")
    return figure


def _time_lines(axes: Axes, table: pd.DataFrame) -> None:
    for name, own in table.groupby("method", sort=False):
        method, means = METHODS[name], own.groupby("n")["seconds"].mean()
        ours = name.startswith("hsclr")
        axes.loglog(
            means,
            "--" if method.iterative else "-",
            color=method.color,
            marker=method.marker,
            linewidth=2.6 if ours else 1.3,
            zorder=3 if ours else 2,
            label=setting.marked_label(name) + (f": {slope(means):.2f}" if len(means) > 1 else ""),
        )
    sizes = sorted(set(table["n"]))
    axes.set_xticks(sizes, [f"{n:,}" for n in sizes])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.9")
    axes.legend(
        title="Fitted slope",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.12),
        ncols=3,
        frameon=False,
    )


EXPERIMENT = Experiment(jobs, run, draw, wanted)
