"""The affine-fit kernel, against LAPACK."""

import numpy as np
import pytest

from sketchsc import InputError, affine_fit


def lapack_fits(X, tuples, m):
    """Return each tuple's fit and total variance."""
    points = X[tuples].astype(float)
    points = points - points[:, :1]
    squares = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False) ** 2
    return squares[:, m:].sum(axis=1), squares.sum(axis=1)


def assert_agrees(X, tuples, m):
    expected, variance = lapack_fits(X, tuples, m)
    fits = affine_fit(X, tuples, m)
    assert (fits >= 0).all()
    assert (np.abs(fits - expected) <= 1e-10 * variance).all()


@pytest.mark.parametrize(
    ("features", "d", "m"),
    [(50, 5, 3), (56, 8, 3), (50, 8, 6), (2, 3, 1), (3, 8, 1), (7, 5, 0), (30, 20, 5)],
)
def test_agrees_with_lapack(features, d, m):
    rng = np.random.default_rng(d)
    assert_agrees(rng.standard_normal((300, features)), rng.integers(300, size=(5003, d)), m)


def _hard_points(rng):
    line = np.outer(rng.standard_normal(60), rng.standard_normal(50))
    cloud = rng.standard_normal((60, 50))
    return {
        "collinear": line,
        "nearly collinear": line + 1e-7 * cloud,
        "repeated": cloud[rng.integers(3, size=60)],
        "identical": np.ones((60, 50)),
        "far from the origin": cloud + 1e9,
        "simplex": np.eye(50)[rng.integers(50, size=60)],
        "graded": cloud * 10.0 ** rng.integers(-8, 8, size=(60, 1)),
        "tiny": cloud * 1e-120,
        "huge": cloud * 1e120,
        "float32": cloud.astype(np.float32) + 1000,
        "integers": rng.integers(256, size=(60, 50), dtype=np.uint8),
    }


@pytest.mark.parametrize("d", [5, 8])
@pytest.mark.parametrize("name", list(_hard_points(np.random.default_rng(0))))
def test_is_right_on_degenerate_points(name, d):
    rng = np.random.default_rng(1)
    assert_agrees(_hard_points(rng)[name], rng.integers(60, size=(2000, d)), 3)


@pytest.mark.parametrize(
    ("tuples", "m", "message"),
    [
        ([[0, 1, 2, 10]], 1, "row numbers"),
        ([[0, 1, 2, -1]], 1, "row numbers"),
        ([[0.0, 1, 2]], 1, "integer"),
        ([[0, 1, 2]], 2, r"m \+ 2"),
        ([[0, 1, 2, 3, 4, 5]], 4, "less than"),
    ],
)
def test_refuses_bad_arguments(tuples, m, message):
    with pytest.raises(InputError, match=message):
        affine_fit(np.zeros((10, 4)), tuples, m)
