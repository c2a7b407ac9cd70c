import numpy as np
import pytest

from sketchsc import InputError
from sketchsc.datasets import make_subspaces


def test_clusters_have_the_sizes_and_dimensions_asked_for():
    X, y = make_subspaces([40, 20, 10], subspace_dim=[1, 2, 4], n_outliers=5, random_state=0)
    assert [np.sum(y == j) for j in (0, 1, 2, -1)] == [40, 20, 10, 5]
    assert [np.linalg.matrix_rank(X[y == j]) for j in range(3)] == [1, 2, 4]
    np.testing.assert_allclose(np.linalg.norm(X, axis=1), 1)


def test_affine_flats_miss_the_origin():
    X, y = make_subspaces(90, affine=True, random_state=0)
    assert np.linalg.matrix_rank(X[y == 0]) == 4
    assert np.linalg.matrix_rank(X[y == 0] - X[y == 0].mean(axis=0), tol=1e-9) == 3


@pytest.mark.parametrize(("convention", "length"), [("coordinate", 0.1 * 50**0.5), ("length", 0.1)])
def test_noise_conventions(convention, length):
    clean, _ = make_subspaces(random_state=0)
    noisy, _ = make_subspaces(noise=0.1, noise_convention=convention, random_state=0)
    assert np.linalg.norm(noisy - clean, axis=1).mean() == pytest.approx(length, rel=0.02)


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_samples": 2},
        {"subspace_dim": 50},
        {"noise": float("nan")},
        {"n_samples": [5, 5], "n_clusters": 3},
        {"n_samples": 10**13},
    ],
)
def test_impossible_requests_are_refused(arguments):
    with pytest.raises(InputError):
        make_subspaces(**arguments)
