"""Error against the size of the sketch file, beside the size of the points."""

import math
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sketchsc.estimators import SketchSC
from sketchsc.experiments.experiment import Experiment, Job, Row
from sketchsc.experiments.figures import setting
from sketchsc.experiments.methods import METHODS
from sketchsc.metrics import error_fraction

K = 3
BUDGETS = tuple(2.0**power for power in range(-6, 2))  # As multiples of the paper's.
# For each curve: its method, what the legend adds to that, and the estimator's options.
_CURVES: dict[str, tuple[str, str, Job]] = {
    "anchored": ("hsclr", "", {}),
    "uniform": ("hsclr-uniform", "", {"sampler": "uniform"}),
    "literal": ("hsclr-paper", "", {"sampler": "uniform", "variant": "paper"}),
    "unscaled": (
        "hsclr-paper",
        ", scale 1",
        {"sampler": "uniform", "variant": "paper", "scale": 1},
    ),
}


def jobs(quick: bool) -> list[Job]:
    panels = [(900, 0.05, 1)] if quick else [(1800, 0.05, 10), (1800, 0.1, 10), (18_000, 0.05, 2)]
    return [
        {"curve": curve, "budget": budget, "k": K, "n": n, "sigma": sigma, "seed": seed}
        for n, sigma, trials in panels
        for seed in range(trials)
        for curve in _CURVES
        for budget in ([None] if curve == "anchored" else BUDGETS[:: 2 if quick else 1])
    ]


def run(job: Job) -> dict[str, float]:
    """Cluster one sketch, of `budget` times the paper's number of tuples, and weigh its file."""
    points, truth = setting.draw_points(job)
    n, k, d = job["n"], job["k"], setting.TUPLE_SIZE
    model = SketchSC(k, setting.SUBSPACE_DIM, random_state=job["seed"], **_CURVES[job["curve"]][2])
    if job["budget"] is not None:
        n_tuples = job["budget"] * 5 * k ** (d - 1) * n * math.log(n) / d
        model.set_params(rate=n_tuples / math.comb(n, d))
    error = error_fraction(truth, model.fit_predict(points))
    with tempfile.TemporaryDirectory() as folder:
        model.sketch_.save(path := Path(folder, "sketch.h5"))
        return {"bytes": path.stat().st_size, "error": error}


def draw(rows: list[Row]) -> Figure:
    panels = pd.DataFrame(rows).groupby(["n", "sigma"])
    figure = Figure(figsize=(3 + 3.4 * len(panels), 4.6), layout="constrained")
    figure.suptitle(
        f"Error from the sketch alone\nk = {K}, {setting.CAPTION}, σ in each coordinate"
    )
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, ((n, sigma), table) in zip(grid.flat, panels, strict=True):
        _curves(axes, table)
        axes.set_title(f"n = {n:,}, σ = {sigma}, {setting.trials(table)}")
        axes.set(xlabel="bytes of sketch file per point", ylabel="mean error, %", ylim=(-3, 70))
        axes.label_outer()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def _curves(axes: Axes, table: pd.DataFrame) -> None:
    for curve, (name, suffix, _) in _CURVES.items():
        method, own = METHODS[name], table[table["curve"] == curve]
        means = own.groupby("budget", dropna=False)[["bytes", "n", "error"]].mean()
        sizes, errors = means["bytes"] / means["n"], 100 * means["error"]
        axes.semilogx(
            sizes,
            errors,
            color=method.color,
            marker=method.marker,
            linestyle="" if curve == "anchored" else ":" if suffix else "-",
            fillstyle="none" if suffix else "full",
            zorder=3 if curve == "anchored" else 2,
            label=method.label + suffix,
        )
        if 1 in means.index:
            label = "the paper's budget" if suffix else None
            axes.scatter(sizes[1], errors[1], 190, "none", edgecolors="0.4", label=label)
    axes.axvline(4 * setting.N_FEATURES, color="0.4", ls="--", lw=1, label="the points, as float32")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.9")


EXPERIMENT = Experiment(jobs, run, draw)
