"""Figure (b): each method's mean error over cluster sizes and noise levels."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from sketchsc.experiments.experiment import Experiment, Job, Row
from sketchsc.experiments.figures import setting
from sketchsc.methods import METHODS
from sketchsc.metrics import error_fraction

K = 3
SIGMAS = (0.0, 0.05, 0.1, 0.15)
_CONVENTIONS = {
    "coordinate": "σ is the noise's deviation in each coordinate",
    "length": "σ is the noise vector's length",
}


def jobs(quick: bool) -> list[Job]:
    sizes, trials = ((100, 150), 1) if quick else ((300, 400, 500, 600), 20)
    # Without noise the conventions agree, so those cells are run once.
    noises = [(0.0, "coordinate"), *itertools.product(SIGMAS[1:], _CONVENTIONS)]
    return [
        {"method": method, "k": K, "n": K * size, "sigma": sigma, "noise": noise, "seed": seed}
        for seed in range(trials)
        for size in sizes
        for sigma, noise in noises
        for method in setting.COMPARED
    ]


def run(job: Job) -> dict[str, float]:
    points, truth = setting.draw_points(job)
    labels = setting.cluster(points, job["method"], job["k"], job["seed"])
    return {"error": error_fraction(truth, labels)}


def draw(rows: list[Row]) -> Figure:
    table = pd.DataFrame(rows)
    names = table["method"].unique()
    figure = Figure(figsize=(1 + len(names), 10.5), layout="constrained")
    figure.suptitle(
        f"Mean error in % over {setting.trials(table)}; k = {K}, {setting.CAPTION}\n"
        f"{setting.ITERATIVE_NOTE}"
    )
    halves = figure.subfigures(2, squeeze=False).flat
    for half, (noise, meaning) in zip(halves, _CONVENTIONS.items(), strict=True):
        half.suptitle(meaning, fontweight="bold")
        cells = table[(table["noise"] == noise) | (table["sigma"] == 0)]
        grid = half.subplots(2, -(-len(names) // 2), sharex=True, sharey=True)
        for spare in grid.flat[len(names) :]:
            spare.set_axis_off()
        for axes, name in zip(grid.flat, names, strict=False):
            means = cells[cells["method"] == name].pivot_table("error", "sigma", "n")
            image = _heat_map(axes, 100 * means, name)
        half.colorbar(image, ax=grid, ticks=[0, 1, 5, 15, 30, 60], label="error, %", pad=0.01)
    return figure


def _heat_map(axes: Axes, percent: pd.DataFrame, name: str) -> AxesImage:
    # The square-root scale tells 0% from 2%, and ends at the error of guessing.
    shade = PowerNorm(0.5, 0, 100 * (1 - 1 / K))
    image = axes.imshow(percent, "Blues", shade, aspect="auto", origin="lower")
    for (row, column), value in np.ndenumerate(percent.to_numpy()):
        text = "<.1" if 0 < value < 0.1 else f"{value:.{int(0 < value < 9.95)}f}"
        ink = "white" if shade(value) > 0.6 else "black"
        axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=10)
    axes.set_xticks(range(percent.shape[1]), [str(n // K) for n in percent.columns])
    axes.set_yticks(range(percent.shape[0]), [f"{sigma:g}" for sigma in percent.index])
    axes.set(title=setting.marked_label(name), xlabel="n / k", ylabel="σ")
    axes.label_outer()
    axes.spines[:].set(color=METHODS[name].color, linewidth=2.5)
    return image


EXPERIMENT = Experiment(jobs, run, draw)
