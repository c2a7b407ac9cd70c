import math
from itertools import combinations

import numpy as np
import pytest

from sketchsc import InputError, error_fraction, hsclr
from sketchsc.hypergraph import (
    censored_hsclr,
    censored_limit,
    exact_recovery_bound,
    find_clique,
    make_block_model,
    make_censored_model,
    make_planted_clique,
)
from sketchsc.hypergraph.generators import random_subsets


def edge_labels(graph, labels):
    return labels[graph.nodes.reshape(graph.n_edges, -1)]


def test_each_subset_is_kept_once_at_the_rate():
    rng = np.random.default_rng(0)
    assert sorted(map(tuple, random_subsets(rng, 7, 3, 1))) == list(combinations(range(7), 3))
    draws = np.concatenate([random_subsets(rng, 6, 3, 0.3) for _ in range(1000)])
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    assert len(counts) == 20 and abs(counts - 300).max() < 50


@pytest.mark.parametrize(("n", "d"), [(100_000, 3), (100_000, 8), (70, 30)])
def test_sparse_models_are_not_enumerated(n, d):
    subsets = random_subsets(np.random.default_rng(0), n, d, 5000 / math.comb(n, d))
    assert len(subsets) == pytest.approx(5000, abs=250)
    assert np.diff(np.sort(subsets), axis=1).min() > 0 <= subsets.min() <= subsets.max() < n
    assert subsets.mean() == pytest.approx((n - 1) / 2, rel=0.02)


@pytest.mark.parametrize("law", [None, lambda rng, means: rng.beta(means, 1 - means)])
def test_mean_weights_of_an_asymmetric_model(law):
    graph, labels = make_block_model(
        [60, 40], p=[0.9, 0.6], q=lambda edges: 0.1 * edges.sum(axis=1), alpha=0.5, law=law,
        random_state=0,
    )  # fmt: skip
    totals = np.bincount(edge_labels(graph, labels).sum(axis=1), graph.weights)
    possible = [math.comb(60, 3 - j) * math.comb(40, j) for j in range(4)]
    np.testing.assert_allclose(totals / possible, 0.5 * np.array([0.9, 0.1, 0.2, 0.6]), rtol=0.05)


def test_censored_answers_are_wrong_at_rate_theta():
    graph, labels = make_censored_model(500, 4, theta=0.1, n_edges=20_000, random_state=0)
    assert graph.n_edges == pytest.approx(20_000, rel=0.03)
    homogeneous = np.ptp(edge_labels(graph, labels), axis=1) == 0
    assert np.mean(homogeneous != graph.weights) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("d", [3, 4])
@pytest.mark.parametrize("method", [censored_hsclr, lambda graph, **seed: hsclr(graph, 2, **seed)])
def test_the_censored_transition(d, method):
    def exact(factor, seed):
        count = factor * censored_limit(1000, d, 0.05)
        graph, truth = make_censored_model(1000, d, n_edges=count, random_state=seed)
        return error_fraction(truth, method(graph, random_state=seed)) == 0

    assert sum(exact(1.2, seed) for seed in range(20)) >= 18
    assert sum(exact(0.5, seed) for seed in range(20)) <= 2


@pytest.mark.parametrize(("n", "size", "d"), [(400, 40, 2), (80, 20, 3)])
def test_a_planted_clique_is_complete_and_is_found(n, size, d):
    graph, labels = make_planted_clique(n, size, d, random_state=0)
    assert edge_labels(graph, labels).all(axis=1).sum() == math.comb(size, d)
    assert graph.n_edges == pytest.approx((math.comb(n, d) + math.comb(size, d)) / 2, rel=0.02)
    np.testing.assert_array_equal(find_clique(graph, size, random_state=0), np.flatnonzero(labels))


def test_the_bounds():
    # The paper's remark after Theorem 2 gives 32/3 n ln n for two equal clusters and d = 3.
    assert exact_recovery_bound([50, 50], 3, 1, 0) == pytest.approx(32 / 3 * 100 * math.log(100))
    assert censored_limit(100, 3, 0.1) == pytest.approx(2 / 3 * 100 * math.log(100) / 0.4)


@pytest.mark.parametrize("variant", ["paper", "practical"])
def test_recovery_is_exact_at_the_bound_of_theorem_2(variant):
    alpha = exact_recovery_bound([300, 200], 3, 0.9, 0.1) / math.comb(500, 3)
    graph, truth = make_block_model([300, 200], alpha=alpha, random_state=0)
    assert error_fraction(truth, hsclr(graph, 2, variant=variant, random_state=0)) == 0


@pytest.mark.parametrize(
    "arguments",
    [
        {"p": 1.5},
        {"q": float("nan")},
        {"p": [0.5] * 3, "n_clusters": 2},
        {"alpha": 0.1, "n_edges": 5},
        {"n_edges": 1e9},
        {"n_nodes": 10**6, "alpha": 0.5},
        {"n_nodes": 10**12},
        {"edge_size": 301},
        {"law": lambda rng, means: -means},
    ],
)
def test_impossible_models_are_refused(arguments):
    with pytest.raises(InputError):
        make_block_model(**arguments)
