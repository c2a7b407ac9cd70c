"""The kernels that cluster an anchored sketch of format version 1, against plain references."""

import numpy as np

from sketchsc._core.spectral import unit_rows
from sketchsc.points.anchored.version_1.graph import CoreGraph, coordinates, vote


def _random_edges(rng, n=200, n_cores=30):
    cores = np.argsort(rng.random((n, n_cores)), axis=1)[:, :6].astype(np.uint16)
    weights = rng.integers(1, 256, size=cores.shape, dtype=np.uint8)
    dense = np.zeros((n, n_cores))
    np.put_along_axis(dense, cores.astype(int), weights, axis=1)
    return cores, weights, dense


def test_coordinates_are_those_of_the_nodes_own_affinity():
    cores, weights, dense = _random_edges(np.random.default_rng(0))
    shares = dense / dense.sum(axis=1, keepdims=True)
    expected = unit_rows(np.linalg.eigh(shares / shares.sum(axis=0) @ shares.T)[1][:, -4:])
    found = coordinates(cores, weights, CoreGraph(cores, weights, 30).spectrum(4, 0)[1])
    np.testing.assert_allclose(found @ found.T, expected @ expected.T, atol=1e-8)


def test_votes_agree_with_a_matrix_product():
    rng = np.random.default_rng(1)
    cores, weights, dense = _random_edges(rng)
    votes = rng.random((30, 5), np.float32)
    labels, leads = vote(cores, weights, votes)
    *_, second, best = np.sort(dense @ votes, axis=1).T
    assert np.array_equal(labels, (dense @ votes).argmax(axis=1))
    np.testing.assert_allclose(leads, 1 - second / best, atol=1e-5)
