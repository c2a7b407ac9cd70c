"""Measure the default method on the labelled point sets in $SKETCHSC_DATA/points.

Usage: python scripts/benchmark_points.py [count] [parts] [model] [others]
Each seed shuffles the rows anew. `benchmark_peers.py` has the errors and times with k given.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from benchmark_peers import SETS
from sklearn.datasets import load_digits
from tables import print_header, print_row

from sketchsc import ResultWarning, SketchSC, build_sketch, cluster_sketch, error_fraction, hsc
from sketchsc.io import read_points
from sketchsc.metrics import adjusted_rand
from sketchsc.points.anchored import cuts, neighbors

DATA = Path(os.environ.get("SKETCHSC_DATA", "."))
SEEDS = range(3)


def shuffled(name: str, seed: int) -> tuple[np.ndarray, np.ndarray, int]:
    if name == "digits":
        points, truth = load_digits(return_X_y=True)
    else:
        points, truth = read_points(DATA / (name if "." in name else f"points/{name}.npz"))
    order = np.random.default_rng(seed).permutation(len(truth))
    return points[order], truth[order], int(truth.max()) + 1


def count() -> None:
    print_header("Set", "True k", "k chosen", "ARI")
    means = []
    for name in SETS:
        chosen, scores = [], []
        for seed in SEEDS:
            points, truth, k = shuffled(name, seed)
            model = SketchSC(random_state=seed).fit(points)
            chosen.append(str(model.n_clusters_))
            scores.append(adjusted_rand(truth, model.labels_))
        means.append(np.mean(scores))
        print_row(name, k, ", ".join(chosen), f"{means[-1]:.2f}")
    print_row("Mean", "", "", f"{np.mean(means):.2f}")


def equal_weights(distances: np.ndarray) -> np.ndarray:
    weights = np.where(np.arange(distances.shape[1] - 1) < 8, 1 / 8, 1e-6)
    return np.tile(weights, (len(distances), 1))


def parts() -> None:
    changes = {
        "The whole method": (nullcontext(), {}),
        "No whitened views": (nullcontext(), {"whiten": False}),
        "Only whitened views": (nullcontext(), {"whiten": True}),
        "Eight neighbours of equal weight": (
            patch.object(neighbors, "adaptive_weights", equal_weights),
            {},
        ),
        "One resolution": (patch.object(cuts, "_RESOLUTIONS", (1,)), {}),
        "No moves after merging": (patch.object(cuts, "refine", lambda _, labels: labels), {}),
    }
    errors: dict[str, list[float]] = {}
    for name in SETS:
        points, truth, k = shuffled(name, 0)
        for change, (context, options) in changes.items():
            with context:
                model = SketchSC(k, random_state=0, **options).fit(points)
            found = {change: model.labels_}
            if change == "The whole method":
                found["A spectral cut into k (`hsc`)"] = hsc(model.sketch_, k, random_state=0)
            for row, labels in found.items():
                errors.setdefault(row, []).append(100 * error_fraction(truth, labels))
    print_header("Error in %", *SETS, "Mean")
    for change, row in errors.items():
        print_row(change, *(f"{error:.1f}" for error in [*row, np.mean(row)]))


def model() -> None:
    print_header(
        "Error in %",
        "Fitted 3/4",
        "Predicted 1/4",
        "At once",
        "In three parts",
        "Sketch, bytes a point",
        "Model, MB",
    )
    for name in ("usps", "mnist"):
        with tempfile.TemporaryDirectory() as folder:
            results = [_fit_and_predict(name, seed, Path(folder)) for seed in SEEDS]
        print_row(name, *(f"{value:.1f}" for value in np.mean(results, axis=0)))


def _fit_and_predict(name: str, seed: int, folder: Path) -> list[float]:
    points, truth, k = shuffled(name, seed)
    cut, options = 3 * len(truth) // 4, {"n_clusters": k, "random_state": seed}
    saved, rest, labels, sketch = (folder / each for each in ("m.h5", "x.npy", "y.npy", "s.h5"))
    fitted = SketchSC(**options).fit(points[:cut])
    fitted.save(saved)
    np.save(rest, points[cut:])
    command = [sys.executable, "-m", "sketchsc", "predict", saved, rest, "-o", labels]
    subprocess.run(command, check=True, capture_output=True)
    at_once = cluster_sketch(build_sketch(points, sketch, **options)).labels
    sizes = sketch.stat().st_size / len(truth), saved.stat().st_size / 1e6
    sketch.unlink()
    for part in np.array_split(points, 3):
        in_parts = cluster_sketch(build_sketch(part, sketch, append=True, **options)).labels
    sketch.unlink()
    pairs = (
        (truth[:cut], fitted.labels_),
        (truth[cut:], np.load(labels)),
        (truth, at_once),
        (truth, in_parts),
    )
    return [*(100 * error_fraction(*pair) for pair in pairs), *sizes]


def others() -> None:
    print_header("Set", "Error in %", "With class sizes spread fivefold")
    for name in ("digits", "yaleb10.mat", "texture", "usps"):
        errors = []
        for seed in SEEDS:
            points, truth, k = shuffled(name, seed)
            rng = np.random.default_rng(seed)
            is_kept = rng.random(len(truth)) < rng.permutation(np.geomspace(0.2, 1, k))[truth]
            for rows in (slice(None), is_kept):
                labels = SketchSC(k, random_state=seed).fit_predict(points[rows])
                errors.append(100 * error_fraction(truth[rows], labels))
        print_row(name, *(f"{np.mean(errors[first::2]):.1f}" for first in range(2)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    tables = {table.__name__: table for table in (count, parts, model, others)}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
