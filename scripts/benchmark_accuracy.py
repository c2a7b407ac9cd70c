"""Measure the default method on hard arrangements, and print Markdown tables.

Usage: python scripts/benchmark_accuracy.py [estimates] [arrangements] [hard]
"""

import sys
import warnings

import numpy as np
from tables import print_header, print_row

from sketchsc import ResultWarning, SketchSC, error_fraction
from sketchsc.datasets import make_subspaces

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


def hard() -> None:
    rows = [(6000, 3, 3, 50, 1.5), (6000, 3, 3, 50, 2.0), (3000, 3, 8, 9, 0.01)]
    rows += [(3000, 4, 1, 2, 0.03), (3000, 4, 2, 3, 0.02), (500, 5, 6, 9, 0)]
    print_header("n, k, m, ℓ, noise", "Linear: floor", "Ours", "Affine: floor", "Ours")
    for row in rows:
        errors = [
            [_hard_errors(*row, affine, seed) for seed in range(3)] for affine in (False, True)
        ]
        print_row(", ".join(map(str, row)), *(f"{100 * e:.1f}" for e in np.mean(errors, 1).flat))


def _hard_errors(
    n: int, k: int, m: int, features: int, noise: float, affine: bool, seed: int
) -> tuple[float, float]:
    """Return the error of the true flats, and the default's."""
    clean, truth = make_subspaces(n, k, m, features, affine=affine, random_state=seed)
    rng, distances = np.random.default_rng([seed, 1]), []
    centers = np.zeros((k, features))
    for label in range(k):
        own = clean[truth == label]
        centers[label] = np.unique(own.round(9), axis=0).mean(axis=0)
    if affine and m == 1:  # A line's "sphere" is two points, and any two lie on an affine line.
        clean = centers[truth] + (clean - centers[truth]) * rng.random((n, 1))
    points = clean + noise / np.sqrt(features) * rng.standard_normal(clean.shape)
    for label, center in enumerate(centers):
        basis = np.linalg.svd(clean[truth == label] - center, full_matrices=False)[2][:m]
        offsets = points - center
        distances.append(np.linalg.norm(offsets - offsets @ basis.T @ basis, axis=1))
    labels = SketchSC(k, m, random_state=seed).fit_predict(points)
    return error_fraction(truth, np.argmin(distances, axis=0)), error_fraction(truth, labels)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    parts = {part.__name__: part for part in (estimates, arrangements, hard)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
