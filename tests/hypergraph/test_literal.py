"""The literal variant against a plain transcription of the paper's algorithms."""

from itertools import combinations, permutations

import numpy as np
import pytest

from sketchsc import Hypergraph, error_fraction, hsc, hsclr
from sketchsc._core.kmeans import kmeans
from sketchsc.hypergraph import make_block_model, make_censored_model
from sketchsc.hypergraph.literal import split_edges
from sketchsc.hypergraph.planted import flip_by_likelihood


def algorithm_1(weights, n, k, seed, c_thr=6, by_magnitude=False):
    A = np.zeros((n, n))
    for edge, weight in weights.items():
        for i, j in permutations(edge, 2):
            A[i, j] += weight
    heavy = A.sum(axis=1) > c_thr * A.sum() / n
    A[heavy, :] = A[:, heavy] = 0
    values, vectors = np.linalg.eigh(A)
    return kmeans(vectors[:, np.argsort(abs(values) if by_magnitude else values)[-k:]], k, seed)


def algorithm_2(weights, n, d, k, seed, absent, disassortative):
    beta = np.log(np.log(n)) / np.log(n)
    coins = np.random.default_rng([seed, 2]).random(len(weights)) < beta
    first = {edge: weights[edge] for edge, coin in zip(weights, coins, strict=True) if coin}
    second = {edge: weight for edge, weight in weights.items() if edge not in first}
    if absent == "zero":
        second = {edge: second.get(edge, 0) for edge in combinations(range(n), d)}
    labels = algorithm_1(first, n, k, seed, by_magnitude=disassortative)
    refined = labels.copy()
    for i in range(n):
        seen = {}
        for edge, weight in second.items():
            if i in edge and len(others := {labels[node] for node in edge if node != i}) == 1:
                seen.setdefault(others.pop(), []).append(-weight if disassortative else weight)
        means = {j: np.mean(seen[j]) for j in sorted(seen)}
        if means and means.get(labels[i]) != max(means.values()):
            refined[i] = max(means, key=means.get)
    return refined


def as_dict(graph):
    return dict(zip(map(tuple, map(sorted, graph.edges())), graph.weights, strict=True))


@pytest.mark.parametrize("disassortative", [False, True])
@pytest.mark.parametrize("absent", ["zero", "unobserved"])
@pytest.mark.parametrize(("n", "d", "k"), [(60, 2, 2), (40, 3, 2), (50, 3, 3), (20, 4, 2)])
def test_both_algorithms_match_the_transcription(n, d, k, absent, disassortative):
    p, q = (0.3, 0.5) if disassortative else (0.5, 0.3)
    graph, _ = make_block_model(
        n, k, d, p=p, q=q, n_edges=12 * n, absent=absent, random_state=n,
        law=lambda rng, means: rng.uniform(0, 2 * means),
    )  # fmt: skip
    options = {"variant": "paper", "disassortative": disassortative, "random_state": 5}
    expected = algorithm_1(as_dict(graph), n, k, 5, by_magnitude=disassortative)
    assert error_fraction(expected, hsc(graph, k, **options)) == 0
    expected = algorithm_2(as_dict(graph), n, d, k, 5, absent, disassortative)
    assert error_fraction(expected, hsclr(graph, k, **options)) == 0


def test_hubs_are_trimmed():
    graph, truth = make_block_model(200, 2, 2, p=0.1, q=0.005, alpha=1, random_state=0)
    weights = as_dict(graph)
    rng = np.random.default_rng(0)
    for hub in (200, 201, 202):
        weights |= {(node, hub): 3.0 for node in rng.choice(200, 60, replace=False)}
    labels = hsc(
        Hypergraph(list(weights), list(weights.values())), 2, variant="paper", random_state=0
    )
    assert error_fraction(algorithm_1(weights, 203, 2, 0), labels) == 0
    assert error_fraction(truth, labels[:200]) < 0.03
    assert error_fraction(truth, algorithm_1(weights, 203, 2, 0, c_thr=np.inf)[:200]) > 0.3


def test_the_split_shares_out_every_edge_at_rate_beta():
    graph, _ = make_block_model(1000, n_edges=20_000, random_state=0)
    first, second = (
        sum(len(block.weights) for block in share()) for share in split_edges(graph, 0)
    )
    assert first + second == graph.n_edges
    assert first / graph.n_edges == pytest.approx(np.log(np.log(1000)) / np.log(1000), abs=0.01)


def test_a_censored_node_flips_unless_that_contradicts_more():
    graph, _ = make_censored_model(30, n_edges=150, theta=0.2, random_state=0)
    labels, edges = np.random.default_rng(0).integers(2, size=30), np.array(graph.edges())

    def contradictions(labels):
        return np.sum((np.ptp(labels[edges], axis=1) == 0) != graph.weights)

    flips = [
        contradictions(labels ^ one) <= contradictions(labels) for one in np.eye(30, dtype=int)
    ]
    np.testing.assert_array_equal(flip_by_likelihood(graph.edge_blocks, labels), labels ^ flips)
