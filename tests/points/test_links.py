"""The anchored sampler's kernels, against plain references."""

import numpy as np
import pytest

from sketchsc._core.spectral import unit_rows
from sketchsc.points.anchored.cores import fit_cores
from sketchsc.points.anchored.graph import CoreGraph, coordinates, vote
from sketchsc.points.anchored.links import link


def distances_from_core(members, m, points):
    center = members.mean(axis=0)
    basis = np.linalg.svd(members - center)[2][:m]
    offsets = points - center
    return np.sum((offsets - offsets @ basis.T @ basis) ** 2, axis=1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("n", "n_cores", "m"), [(700, 150, 3), (5, 7, 1), (257, 20, 0)])
def test_links_are_the_best_cores_with_the_documented_weights(n, n_cores, m, dtype):
    rng = np.random.default_rng(n)
    members, points = rng.standard_normal((n_cores, 9, 12)), rng.standard_normal((n, 12))
    slack = rng.random(n_cores)
    flats = fit_cores(members, m).astype(dtype)
    links = link(3 * points + 5, np.full(12, 5.0), 3.0, flats, slack.astype(dtype))

    fits = np.transpose([distances_from_core(core, m, points) for core in members]) + slack
    kept = np.take_along_axis(fits, links.cores.astype(int), axis=1)
    assert all(len(set(row)) == min(16, n_cores) for row in links.cores.tolist())
    # Cores are ranked by their fits' ten leading bits.
    np.testing.assert_allclose(kept, np.sort(fits, axis=1)[:, :16], rtol=1e-3)
    best = kept[:, :1]
    np.testing.assert_allclose(links.fits, best[:, 0], rtol=1e-4)
    width = np.sqrt(best * fits.mean(axis=1, keepdims=True)) - best
    weights = np.minimum(255 * np.exp(-1.5 * (kept - best) / width), 255)
    np.testing.assert_allclose(links.weights, weights, atol=1.1)


def test_a_degenerate_core_gets_a_lower_dimension():
    line = np.outer(np.arange(8.0), np.ones(5)) + np.arange(5)
    flats = fit_cores(np.stack([line, np.ones((8, 5))]), 3)
    assert np.linalg.norm(flats[:, 1:], axis=2).round(12).tolist() == [[1, 0, 0], [0, 0, 0]]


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
