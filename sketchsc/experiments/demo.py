"""The demo: the paper's data, sketched both ways and clustered, beside SSC and TSC."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sketchsc import error_fraction, load_sketch
from sketchsc._core.checks import format_bytes
from sketchsc._core.feedback import progress
from sketchsc._core.jit import stopwatch
from sketchsc._core.text_table import TextTable
from sketchsc.datasets import make_subspaces
from sketchsc.experiments.experiment import silently
from sketchsc.io.points import open_points
from sketchsc.io.spool import ScratchFolder
from sketchsc.io.writers import write_points
from sketchsc.methods import METHODS, Options, run
from sketchsc.plots.hypergraphs import draw_similarity
from sketchsc.plots.marks import draw_clusters, save
from sketchsc.plots.points import FLAT_VIEW, PRINCIPAL_VIEW, flat_view, principal_view

# Each run replaces these, so they have names that a user's own files are unlikely to have.
DEMO_FILES = ("demo-points.h5", "demo-anchored.h5", "demo-uniform.h5", "demo.png")

# One cell of the paper's grid.
_N, _K, _DIM, _FEATURES, _NOISE = 1800, 3, 3, 50, 0.05
_SAMPLERS = {"hsclr": "anchored", "hsclr-uniform": "uniform"}
_WARM_UP_POINTS = 150


class _Run(NamedTuple):
    name: str
    labels: np.ndarray
    error: float
    seconds: float


def run_demo(folder: Path, seed: int) -> TextTable:
    """Write the `DEMO_FILES` into a folder that exists, and return the table of results."""
    points_file, anchored_file, uniform_file, picture = (folder / name for name in DEMO_FILES)
    points, truth = make_subspaces(_N, _K, _DIM, _FEATURES, noise=_NOISE, random_state=seed)
    write_points(points_file, points.shape, points.dtype, [(points, truth)])
    with ScratchFolder() as scratch:  # A small run first keeps imports out of the times.
        few = points[:_WARM_UP_POINTS]
        for method in progress(_methods(few, few, scratch, seed).values(), "Loading", 4):
            with silently():
                method()
    runs = []
    for name, method in progress(_methods(points, points_file, folder, seed).items(), "Running", 4):
        with silently(), stopwatch() as watch:
            labels = method()
        runs.append(_Run(METHODS[name].label, labels, error_fraction(truth, labels), watch.seconds))

    save(_draw(points, anchored_file, runs[0].labels), picture)
    sketches = [f"{path.name}, {_size(path)}" for path in (anchored_file, uniform_file)]
    sketches[1] += f", s_n = {load_sketch(uniform_file).header['rate']:.2g}"
    sources = [*sketches, *[f"{points_file.name}, {_size(points_file)}"] * 2]
    return TextTable(
        f"{_N:,} points in {_FEATURES} dimensions, near {_K} subspaces of dimension {_DIM} "
        f"(σ = {_NOISE} in each coordinate)",
        ["method", "clustered from", "error %", "time s"],
        [
            [each.name, source, f"{100 * each.error:.2f}", f"{each.seconds:.2f}"]
            for each, source in zip(runs, sources, strict=True)
        ],
        names=2,
    )


def _methods(
    points: np.ndarray, source: np.ndarray | Path, folder: Path, seed: int
) -> dict[str, Callable[[], np.ndarray]]:
    def labels(name: str) -> np.ndarray:
        sampler = _SAMPLERS.get(name)
        path = folder / f"demo-{sampler}.h5" if sampler else None
        data = open_points(source) if sampler and isinstance(source, Path) else points
        return run(data, name, Options(_K, seed, {"subspace_dim": _DIM}, path)).labels

    return {name: partial(labels, name) for name in (*_SAMPLERS, "ssc", "tsc")}


def _size(path: Path) -> str:
    return format_bytes(path.stat().st_size)


def _draw(points: np.ndarray, sketch_file: Path, labels: np.ndarray) -> Figure:
    figure = Figure(figsize=(11.2, 4.2), layout="constrained")
    before, sketch, after = figure.subplots(1, 3)
    before.scatter(*principal_view(points).T, 6, "#555555", linewidths=0)
    before.set(title=f"{_N:,} points in {_FEATURES} dimensions", xlabel=PRINCIPAL_VIEW)
    draw_similarity(sketch, load_sketch(sketch_file), labels)
    sketch.set(
        title=f"Their sketch, {_size(sketch_file)}", xlabel="weight shared, sorted by cluster"
    )
    draw_clusters(after, flat_view(points, labels), np.arange(_N), labels, None)
    after.set(title=f"The {_K} subspaces found from it", xlabel=FLAT_VIEW)
    for axes in figure.axes:
        axes.set(xticks=[], yticks=[], box_aspect=1)
        axes.spines[:].set_color("#CCCCCC")
    return figure
