"""Error against the size of the sketch file, beside the size of the points."""

import math
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sketchsc.api import build_sketch, hsclr
from sketchsc.experiments.experiment import Experiment, Job, Row
from sketchsc.experiments.figures import setting
from sketchsc.methods import METHODS
from sketchsc.metrics import error_fraction
from sketchsc.points.uniform.budget import expected_tuples

K = 3
BUDGETS = tuple(2.0**power for power in range(-6, 1))  # As shares of the paper's.
_SKETCHES: dict[str, Job] = {
    "anchored": {},
    "uniform": {"sampler": "uniform"},
    "unscaled": {"sampler": "uniform", "scale": 1},
}
# For each sketch and the variant that clusters it: the method, and what the legend adds to it.
_CURVES = {
    ("anchored", "practical"): ("hsclr", ""),
    ("uniform", "practical"): ("hsclr-uniform", ""),
    ("uniform", "paper"): ("hsclr-paper", ""),
    ("unscaled", "paper"): ("hsclr-paper", ", scale 1"),
}


def jobs(quick: bool) -> list[Job]:
    panels = [(900, 0.05, 1)] if quick else [(1800, 0.05, 5), (1800, 0.1, 5), (9000, 0.1, 2)]
    return [
        {"sketch": kind, "budget": budget, "k": K, "n": n, "sigma": sigma, "seed": seed}
        for n, sigma, trials in panels
        for seed in range(trials)
        for kind in _SKETCHES
        for budget in ([None] if kind == "anchored" else BUDGETS[:: 2 if quick else 1])
    ]


def run(job: Job) -> dict[str, float]:
    """Write one sketch, of `budget` times the paper's number of tuples, and cluster it."""
    points, truth = setting.draw_points(job)
    n, k, d, seed = job["n"], job["k"], setting.TUPLE_SIZE, job["seed"]
    options = _SKETCHES[job["sketch"]]
    if job["budget"] is not None:
        n_tuples = job["budget"] * expected_tuples(n, k, d, None)
        options = options | {"rate": n_tuples / math.comb(n, d)}
    sketch = build_sketch(
        points, n_clusters=k, subspace_dim=setting.SUBSPACE_DIM, random_state=seed, **options
    )
    with tempfile.TemporaryDirectory() as folder:
        sketch.save(path := Path(folder, "sketch.h5"))
        size = path.stat().st_size
    return {"bytes": size} | {
        variant: error_fraction(truth, hsclr(sketch, k, variant=variant, random_state=seed))
        for kind, variant in _CURVES
        if kind == job["sketch"]
    }


def draw(rows: list[Row]) -> Figure:
    panels = pd.DataFrame(rows).groupby(["n", "sigma"])
    figure = Figure(figsize=(3 + 3.4 * len(panels), 4.6), layout="constrained")
    figure.suptitle(
        f"Error from the sketch alone\nk = {K}, {setting.CAPTION}, σ in each coordinate"
    )
    grid = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)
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
    for (kind, variant), (name, suffix) in _CURVES.items():
        method, own = METHODS[name], table[table["sketch"] == kind]
        means = own.groupby("budget", dropna=False)[["bytes", "n", variant]].mean()
        sizes, errors = means["bytes"] / means["n"], 100 * means[variant]
        axes.semilogx(
            sizes,
            errors,
            color=method.color,
            marker=method.marker,
            linestyle="" if kind == "anchored" else ":" if suffix else "-",
            fillstyle="none" if suffix else "full",
            zorder=3 if kind == "anchored" else 2,
            label=method.label + suffix,
        )
        if 1 in means.index:
            label = "the paper's budget" if suffix else None
            axes.scatter(sizes[1], errors[1], 190, "none", edgecolors="0.4", label=label)
    axes.axvline(4 * setting.N_FEATURES, color="0.4", ls="--", lw=1, label="the points, as float32")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(color="0.9")


EXPERIMENT = Experiment(jobs, run, draw)
