"""Measure the default method on hard arrangements and on images, and print Markdown tables.

Usage: python scripts/benchmark_accuracy.py [estimates] [arrangements] [images]
The faces are read from $SKETCHSC_DATA/yaleb10.mat, if it is there.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from tables import print_header, print_row

from sketchsc import ResultWarning, SketchSC, error_fraction
from sketchsc.datasets import make_subspaces
from sketchsc.io import read_points

SEEDS = range(5)


def estimates() -> None:
    rng, results = np.random.default_rng(0), []
    for seed in range(20):
        k, m = rng.integers(2, 9), rng.integers(1, 7)
        points, truth = make_subspaces(200 * k, k, m, noise=0.02, random_state=seed)
        model = SketchSC(random_state=seed).fit(points)
        error = error_fraction(truth, model.labels_)
        results.append((model.n_clusters_ == k, model.subspace_dim_ == m, error))
    right_k, right_m, errors = np.transpose(results)
    print_header("k right", "m right", "Median error", "Worst error")
    counts = (f"{right.sum():.0f} of 20" for right in (right_k, right_m))
    print_row(*counts, f"{np.median(errors):.2%}", f"{errors.max():.2%}")


def arrangements() -> None:
    cases = {
        "Sizes 2000 : 100 : 100, σ = 0.05": (3, 3, {"n_samples": [2000, 100, 100], "noise": 0.05}),
        "5 of dimension 6 in 9, n = 10,000": (5, 6, {"n_samples": 10_000, "n_features": 9}),
        "Dimensions 1, 2, 4 and 6, σ = 0.02": (4, [1, 2, 4, 6], {"noise": 0.02}),
    }
    print_header("Arrangement", "Mean error", "Worst error")
    for name, (k, m, options) in cases.items():
        errors = []
        for seed in SEEDS:
            points, truth = make_subspaces(
                n_clusters=k, subspace_dim=m, random_state=seed, **options
            )
            labels = SketchSC(k, np.max(m), random_state=seed).fit_predict(points)
            errors.append(error_fraction(truth, labels))
        print_row(name, f"{np.mean(errors):.2%}", f"{np.max(errors):.2%}")

    print_header("1,500 points and 300 outliers", "Error on inliers", "Outliers flagged")
    for noise in (0, 0.02, 0.05, 0.1):
        scores = []
        for seed in SEEDS:
            points, truth = make_subspaces(1500, noise=noise, n_outliers=300, random_state=seed)
            labels = SketchSC(3, 3, outliers=True, random_state=seed).fit_predict(points)
            inliers = truth >= 0
            flagged = np.mean(labels[~inliers] < 0)
            scores.append((error_fraction(truth[inliers], labels[inliers]), flagged))
        print_row(f"σ = {noise}", *(f"{score:.2%}" for score in np.mean(scores, axis=0)))


def images() -> None:
    cases = {"scikit-learn's digits, `-k 10`": load_digits(return_X_y=True)}
    if (path := Path(os.environ.get("SKETCHSC_DATA", "."), "yaleb10.mat")).exists():
        cases["Faces, `-k 10`"] = read_points(path)
    print_header("Images", "Error at seed 0", "Mean", "Worst")
    for name, (points, truth) in cases.items():
        models = (SketchSC(10, random_state=seed) for seed in SEEDS)
        errors = [error_fraction(truth, model.fit_predict(points)) for model in models]
        print_row(name, *(f"{error:.1%}" for error in (errors[0], np.mean(errors), max(errors))))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    parts = {part.__name__: part for part in (estimates, arrangements, images)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
