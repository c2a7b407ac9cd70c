"""The affine-fit kernel, against LAPACK."""

import numpy as np
import pytest
import scipy.linalg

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


@pytest.mark.parametrize(("d", "m"), [(3, 1), (5, 3), (8, 6), (8, 3)])
def test_is_right_when_eigenvalues_crowd_together(d, m):
    rng, count = np.random.default_rng(0), 5000
    level, width = 10 ** rng.uniform(-14, 0, (2, count, 1))
    values = level * (1 + width * rng.random((count, d - 1)))
    values = np.where(rng.random(values.shape) < 0.25, rng.random(values.shape), values)
    axes = np.linalg.qr(rng.standard_normal((count, d - 1, d - 1)))[0]
    X = scipy.linalg.helmert(d).T @ axes * np.sqrt(values)[:, None]
    assert_agrees(X.reshape(count * d, d - 1), np.arange(count * d).reshape(count, d), m)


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
        **{
            f"simplex within {size}": np.eye(60, 61) + size * rng.standard_normal((60, 61))
            for size in (1e-4, 1e-6, 1e-8, 1e-10)
        },
        "graded": cloud * 10.0 ** rng.integers(-8, 8, size=(60, 1)),
        "tiny": cloud * 1e-120,
        "huge": cloud * 1e120,
        "float32": cloud.astype(np.float32) + 1000,
        "integers": rng.integers(256, size=(60, 50), dtype=np.uint8),
    }


@pytest.mark.parametrize(("d", "m"), [(5, 3), (8, 3), (8, 6)])
@pytest.mark.parametrize("name", list(_hard_points(np.random.default_rng(0))))
def test_is_right_on_degenerate_points(name, d, m):
    rng = np.random.default_rng(1)
    assert_agrees(_hard_points(rng)[name], rng.integers(60, size=(2000, d)), m)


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
