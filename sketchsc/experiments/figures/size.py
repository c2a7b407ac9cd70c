"""Error against the size of the sketch file, beside the size of the points."""

import math
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sketchsc.experiments.experiment import Experiment, Job, Row
from sketchsc.experiments.figures import setting
from sketchsc.experiments.methods import METHODS
from sketchsc.hypergraph import hsclr
from sketchsc.metrics import error_fraction
from sketchsc.pipeline import build_sketch

K = 3
# Each curve's method, legend suffix and line style, by the weights' scale and the variant.
_CURVES = {
    ("anchored", "practical"): ("hsclr", "", ""),
    ("uniform", "practical"): ("hsclr-uniform", "", "-"),
    ("uniform", "paper"): ("hsclr-paper", "", "-"),
    ("unscaled", "paper"): ("hsclr-paper", ", scale 1", ":"),
}


def jobs(quick: bool) -> list[Job]:
    panels = [(900, 0.05, 1)] if quick else [(1800, 0.05, 10), (1800, 0.1, 10), (18_000, 0.1, 3)]
    budgets = [2.0**power for power in range(-6, 2)]
    sketches = [
        ("anchored", None),
        *((kind, b) for kind in ("uniform", "unscaled") for b in budgets),
    ]
    return [
        {"sketch": kind, "budget": budget, "k": K, "n": n, "sigma": sigma, "seed": seed}
        for n, sigma, trials in panels
        for seed in range(trials)
        for kind, budget in sketches
    ]


def run(job: Job) -> dict[str, float]:
    """Write one sketch, of `budget` times the paper's number of tuples, and cluster it."""
    points, truth = setting.draw_points(job)
    n, k, d, seed = job["n"], job["k"], setting.TUPLE_SIZE, job["seed"]
    options: Job = {}
    if job["sketch"] != "anchored":
        n_tuples = job["budget"] * 5 * k ** (d - 1) * n * math.log(n) / d
        scale = 1.0 if job["sketch"] == "unscaled" else None
        options = {"sampler": "uniform", "rate": n_tuples / math.comb(n, d), "scale": scale}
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
    for (kind, variant), (name, suffix, style) in _CURVES.items():
        method, own = METHODS[name], table[table["sketch"] == kind]
        means = own.groupby("budget", dropna=False)[["bytes", "n", variant]].mean()
        sizes, errors = means["bytes"] / means["n"], 100 * means[variant]
        look = {"color": method.color, "marker": method.marker, "label": method.label + suffix}
        axes.semilogx(sizes, errors, linestyle=style, fillstyle="none" if suffix else None, **look)
        if 1 in means.index:
            label = "the paper's budget" if kind == "unscaled" else None
            axes.scatter(sizes[1], errors[1], 190, "none", edgecolors="0.4", label=label)
    axes.axvline(4 * setting.N_FEATURES, color="0.4", ls="--", lw=1, label="the points, as float32")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.9")


EXPERIMENT = Experiment(jobs, run, draw)
