import logging
import tracemalloc
import warnings
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy import sparse

from sketchsc import Hypergraph, InputError, ResultWarning, build_sketch, error_fraction, hsc, hsclr
from sketchsc._core.threads import limit_threads
from sketchsc.datasets import make_subspaces
from sketchsc.hypergraph import make_block_model, mixture, node_confidence
from sketchsc.hypergraph.observed import ObservedScores
from sketchsc.hypergraph.passes import grouped_by_nodes, pieces
from sketchsc.hypergraph.practical import Practical
from sketchsc.hypergraph.similarity import similarity
from sketchsc.hypergraph.survey import survey
from sketchsc.io import read_hypergraph
from sketchsc.metrics import adjusted_rand, mistakes


def random_graph(seed, n=12, n_edges=30, absent="zero"):
    rng = np.random.default_rng(seed)
    edges = [rng.integers(n, size=rng.integers(6)) for _ in range(n_edges)]
    return Hypergraph(edges, rng.integers(3, size=n_edges) * rng.random(n_edges), n, absent=absent)


def cliques(*sizes):
    starts = np.cumsum([0, *sizes])
    groups = [range(start, start + size) for start, size in zip(starts, sizes, strict=False)]
    return [edge for group in groups for edge in combinations(group, 2)]


@pytest.fixture(scope="module")
def planted():
    return make_block_model(600, 3, n_edges=2500, random_state=0)


def test_the_similarity_operator_against_its_definition():
    graph, scale, expected = random_graph(0), np.arange(12.0), np.zeros((12, 12))
    for edge, weight in zip(graph.edges(), graph.weights, strict=True):
        for i, j in permutations(edge, 2):
            expected[i, j] += scale[i] * scale[j] * weight / (len(edge) - 1)
    facts = survey(graph.edge_blocks(), 12)
    matrix = similarity(graph.edge_blocks, facts, scale, per_neighbour=True)
    np.testing.assert_allclose(matrix @ np.eye(12), expected / facts.typical_weight, atol=1e-12)


def test_a_graph_too_large_for_the_cache_gives_the_same_product():
    rng, n = np.random.default_rng(0), 150_000
    edges = [rng.choice(n, size, replace=False) for size in rng.integers(6, size=3000)]
    graph, vectors = Hypergraph(edges, rng.random(3000), n), rng.standard_normal((n, 9))
    grouped = grouped_by_nodes(next(graph.edge_blocks()), n)
    assert grouped.nodes[:100].mean() < graph.nodes.mean() * 0.8
    facts, expected = survey([grouped], n), np.zeros(vectors.shape)
    for edge, weight in zip(edges, graph.weights / facts.typical_weight, strict=True):
        expected[edge] += weight * (vectors[edge].sum(axis=0) - vectors[edge])
    matrix = similarity(lambda: [grouped], facts, np.ones(n), per_neighbour=False)
    np.testing.assert_allclose(matrix @ vectors, expected, atol=1e-5)


def test_the_mixture_kernels_against_the_likelihood():
    graph, shares, purity, noise = random_graph(1), np.array([0.2, 0.3, 0.5]), 0.7, 0.4
    memberships = np.random.default_rng(0).dirichlet([1, 1, 1], 12)
    lifts = 1 - purity + purity * memberships / shares
    arrays = graph.offsets, graph.nodes
    ratios = mixture._likelihood_ratios(*arrays, memberships, shares, purity)
    odds, _ = mixture._home_odds(*arrays, graph.weights, lifts, (1 - noise) * shares, 1 - purity)
    for e, edge in enumerate(graph.edges()):
        if len(edge) > 1:
            assert ratios[e] == pytest.approx(np.log(shares @ lifts[edge].prod(axis=0)))
            # The edge's likelihood with its first node put in each cluster in turn.
            first = 1 - purity + purity * np.eye(3) / shares
            chances = noise + (1 - noise) * (first * lifts[edge[1:]].prod(axis=0)) @ shares
            found = 1 + odds[graph.offsets[e]] * purity / shares
            np.testing.assert_allclose(found / found[0], chances / chances[0], rtol=1e-5)


def test_scores_of_observed_weights_against_their_definition():
    rng = np.random.default_rng(0)
    edges = [rng.choice(12, size, replace=False) for size in rng.integers(2, 5, size=300)]
    labels = np.arange(12) % 3

    def means(labels):
        agreeing = [np.mean([a == b for a, b in combinations(labels[e], 2)]) for e in edges]
        return np.array([0.1 + 0.3 * (share == 1) + 0.5 * share for share in agreeing])

    weights = means(labels)
    graph = Hypergraph([*edges, [3], []], [*weights, 5, 5], absent="unobserved")
    scores = ObservedScores(graph.edge_blocks, survey(graph.edge_blocks(), 12))(np.eye(3)[labels])
    for node, cluster in np.ndindex(12, 3):
        moved = np.where(np.arange(12) == node, cluster, labels)
        loss = np.sum((weights - means(moved)) ** 2) / (2 * weights.var())
        assert scores[node, labels[node]] - scores[node, cluster] == pytest.approx(loss)


def test_refinement_helps_and_confidence_marks_the_mistakes(planted):
    graph, truth = planted
    labels = hsclr(graph, 3, random_state=0)
    assert error_fraction(truth, labels) < error_fraction(truth, hsc(graph, 3, random_state=0))
    confidence, wrong = node_confidence(graph, labels), mistakes(truth, labels)
    assert 0 <= confidence.min() <= confidence.max() <= 1
    assert confidence[wrong].mean() < confidence[~wrong].mean() - 0.2


def test_large_impure_edges_count():
    rng = np.random.default_rng(0)
    homes = rng.integers(3, size=(150, 1))
    clusters = np.where(rng.random((150, 40)) < 0.6, homes, rng.integers(3, size=(150, 40)))
    edges = 100 * clusters + rng.integers(100, size=clusters.shape)
    assert error_fraction(np.arange(300) // 100, hsclr(edges, 3, random_state=0)) < 0.01


@pytest.mark.parametrize(
    "model",
    [
        {"n_nodes": [300, 150, 80], "n_edges": 60_000},
        {"p": [0.9, 0.6, 0.4], "n_edges": 20_000},
        {"n_clusters": 3, "p": 0.1, "q": 0.9, "n_edges": 60_000},
        {"p": 0.2, "q": 0.7, "n_edges": 20_000, "absent": "unobserved"},
        {"n_clusters": 4, "edge_size": 2, "q": 0.05},
    ],
)
def test_block_models_are_recovered(model):
    graph, truth = make_block_model(**model, random_state=0)
    options = {"disassortative": model.get("q", 0) > 0.5, "random_state": 0}
    assert error_fraction(truth, hsclr(graph, truth.max() + 1, **options)) == 0


def test_the_meaning_of_an_absent_edge_matters():
    # Node 20 has many light edges into the first group, and two heavy ones into the second.
    across = [(i, 10 + (i + step) % 10) for i in range(10) for step in (0, 1)]
    edges = cliques(10, 10) + across + [(20, i) for i in range(12)]
    weights = [1] * 90 + [0.1] * 20 + [0.4] * 10 + [1] * 2
    assert hsclr(Hypergraph(edges, weights), 2, random_state=0)[20] == 0
    assert hsclr(Hypergraph(edges, weights, absent="unobserved"), 2, random_state=0)[20] == 1


@pytest.mark.parametrize("k", [1, 2, 5, 14])
def test_k_is_estimated_and_noted(k, caplog):
    graph, truth = make_block_model(60 * k, k, 2, q=0.02, n_edges=900 * k, random_state=0)
    with caplog.at_level(logging.INFO, "sketchsc"):
        assert error_fraction(truth, hsclr(graph, "auto", random_state=0)) == 0
    assert f"chose k = {k}:" in caplog.text


def test_results_do_not_depend_on_threads_or_the_scale_of_weights():
    graph, _ = make_block_model(3000, 3, n_edges=70_000, q=0.3, random_state=0)
    results = []
    for threads in (1, 3):
        with limit_threads(threads):
            labels = hsclr(graph, 3, random_state=0)
            results.append((labels, node_confidence(graph, labels)))
    np.testing.assert_array_equal(*results)
    for scale in (2.0**-600, 2.0**600):
        scaled = Hypergraph(graph.nodes.reshape(-1, 3), scale * graph.weights)
        np.testing.assert_array_equal(hsclr(scaled, 3, random_state=0), labels)


def test_a_streamed_source_is_never_asked_for_its_zeros(planted):
    graph, _ = planted

    class Stream:
        n_nodes, absent = graph.n_nodes, "unobserved"

        def edge_blocks(self, zeros=True):
            assert not zeros
            return pieces(graph.edge_blocks(), 1000)

    np.testing.assert_array_equal(*(hsclr(g, 3, random_state=0) for g in (Stream(), graph)))


@pytest.mark.parametrize("variant", ["paper", "practical"])
def test_an_edge_of_every_node_makes_no_square_matrix(variant):
    graph, truth = make_block_model(20_000, 2, 2, q=0.02, n_edges=300_000, random_state=0)
    graph = Hypergraph([*graph.edges(), range(20_000)])
    tracemalloc.start()
    labels = hsc(graph, 2, variant=variant, random_state=0)
    hsclr(graph, 2, variant=variant, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6 and error_fraction(truth, labels) < 0.01


def test_oddities_get_a_note_and_do_no_harm(caplog):
    edges = [*cliques(30, 40), (0, 30), (0, 1), (5,), (), (71, 72)]
    with caplog.at_level(logging.INFO, "sketchsc"):
        labels = hsclr(Hypergraph(edges, n_nodes=74), 2, random_state=0)
    assert labels.tolist() == [0] * 30 + [1] * 43 + [0]
    for words in ("two nodes: 2", "earlier one: 1", "isolated nodes: 2", "rest: 1, with 2 nodes"):
        assert words in caplog.text
    confidence = node_confidence(Hypergraph(edges, n_nodes=74), labels)
    assert confidence[:70].min() > 0.99 and not confidence[70:].any()


def test_isolated_nodes_leave_the_proportions_as_they_were():
    labels = hsclr(Hypergraph(cliques(10, 30), n_nodes=440), 2)
    np.testing.assert_allclose(np.bincount(labels), [110, 330], atol=1)


def test_more_components_than_clusters_are_kept_whole(caplog):
    with caplog.at_level(logging.INFO, "sketchsc"):
        labels = hsclr(cliques(9, 8, 7, 6, 5), 2)
    assert labels.tolist() == np.repeat([0, 1, 0, 1, 0], [9, 8, 7, 6, 5]).tolist()
    assert "5 components are more than k = 2" in caplog.text


def test_the_embedding_has_unit_rows_for_connected_nodes():
    practical = Practical(Hypergraph([*cliques(10, 10), (0, 10)], n_nodes=21), False)
    rows = practical.embedding(2, seed=0)
    np.testing.assert_allclose(np.linalg.norm(rows, axis=1), [1] * 20 + [0])
    assert rows[1] @ rows[2] > 0.99 and abs(rows[1] @ rows[12]) < 0.1


def test_no_edges_give_one_cluster_and_a_warning():
    with pytest.warns(ResultWarning, match="only 1 of the 2"):
        assert hsclr(Hypergraph([], n_nodes=3), 2).tolist() == [0, 0, 0]


@pytest.mark.parametrize("absent", ["zero", "unobserved"])
@pytest.mark.parametrize("variant", ["paper", "practical"])
def test_any_small_hypergraph_gets_labels(absent, variant):
    for seed in range(40):
        n = 1 + seed % 13
        graph, k = random_graph(seed, n, seed // 2, absent), min(n, 1 + seed % 5)
        options = {"variant": variant, "disassortative": seed % 3 == 0, "random_state": 0}
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", ResultWarning)
            labels = hsclr(graph, k, **options)
            assert hsclr(graph, "auto", **options).shape == (n,)
            confidence = node_confidence(graph, labels, disassortative=seed % 3 == 0)
        assert labels[0] == 0 == labels.min() and labels.max() < k
        assert np.all((confidence >= 0) & (confidence <= 1))


def test_every_form_of_edges_gives_one_hypergraph():
    incidence = sparse.csr_matrix([[1, 0], [1, 2], [0, 1], [0, 0]])
    forms = [incidence, np.array([[0, 1], [1, 2]]), [[0.0, 1, 0], {1, 2}], iter([(0, 1), (1, 2)])]
    assert all(Hypergraph(form, n_nodes=4).edges() == [[0, 1], [1, 2]] for form in forms)


@pytest.mark.parametrize(
    "arguments",
    [
        ([[0, 1]], [-1]),
        ([[0, 1]], [np.nan]),
        ([[0, 1]], [np.inf]),
        ([[0, 1]], [1, 2]),
        ([[0, -1]],),
        ([[0, 1.5]],),
        ([["a", "b"]],),
        ([0, 1],),
        ([[0, 10**12]],),
        ([[0, 5]], None, 5),
    ],
)
def test_bad_hypergraphs_are_refused(arguments):
    with pytest.raises(InputError):
        Hypergraph(*arguments)


@pytest.mark.parametrize(("noise", "limit"), [(0, 0), (0.1, 0.002), (0.15, 0.02)])
def test_a_uniform_sketch_of_the_paper_s_data(noise, limit):
    points, truth = make_subspaces(900, 3, 3, noise=noise, random_state=0)
    sketch = build_sketch(
        3 * points + 7, n_clusters=3, subspace_dim=3, sampler="uniform", random_state=0
    )
    assert error_fraction(truth, hsclr(sketch, 3, random_state=0)) <= limit


@pytest.mark.parametrize("name", ["senate-bills", "house-committees", "cora-coauthorship"])
def test_refinement_does_no_harm_to_real_data(shared_data, name):
    graph, _, truth = read_hypergraph(shared_data / "hypergraphs" / name)
    k = len(set(truth))
    spectral, refined = (adjusted_rand(truth, f(graph, k, random_state=0)) for f in (hsc, hsclr))
    assert refined >= spectral - 0.005


def test_primary_school_classes(shared_data):
    graph, _, truth = read_hypergraph(shared_data / "hypergraphs/contact-primary-school")
    spectral, refined = (adjusted_rand(truth, f(graph, 11, random_state=0)) for f in (hsc, hsclr))
    assert (graph.n_nodes, graph.n_edges) == (242, 12_704)
    assert refined >= max(spectral, 0.9)
