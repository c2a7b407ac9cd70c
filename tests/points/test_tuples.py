"""The uniform sampler's tuples: their definition, and their uniformity."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from sketchsc import InputError, affine_fit, build_sketch
from sketchsc._core.rows import as_rows
from sketchsc.datasets import make_subspaces
from sketchsc.points.uniform.budget import draw_scheme
from sketchsc.points.uniform.shards import GroupsInMemory, GroupsOnDisk
from sketchsc.points.uniform.tuples import TupleScheme


def all_tuples(scheme):
    blocks = []
    for block, count in enumerate(np.diff(scheme.bounds)):
        rows = scheme.rows_of_block(block)
        blocks.append(rows[scheme.draw(block, np.arange(count), len(rows))])
    return np.concatenate(blocks)


# A transcription of docs/sketch-format.md.
def rand(key, i):
    z = (key + (i + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def permute(value, n, key):
    side = 16
    while side * side < n:
        side *= 2
    while True:
        left, right = divmod(value, side)
        for step in range(8):
            left, right = right, left ^ rand(key, 8 * right + step) % side
        if (value := left * side + right) < n:
            return value


def documented_tuples(n, d, count, groups, rounds, distinct, key):
    def stream(number, index):
        return rand(rand(key, number), index)

    if distinct:
        ranked = sorted(itertools.combinations(range(n), d), key=lambda c: c[::-1])
        return [list(ranked[permute(t, len(ranked), stream(3, 0))]) for t in range(count)]
    tuples, blocks, shards = [], groups * rounds, 32 * groups
    for block in range(blocks):
        rows = list(range(n))
        if groups > 1:
            round_, group = divmod(block, groups)
            dealt = [permute(32 * group + j, shards, stream(1, round_)) for j in range(32)]
            rows = [
                row
                for shard in sorted(dealt)
                for row in sorted(
                    permute(place, n, stream(0, 0))
                    for place in range(n)
                    if place * shards // n == shard
                )
            ]
        for t in range((block + 1) * count // blocks - block * count // blocks):
            picks = []
            for a in range(d):
                top = len(rows) - d + a
                pick = (rand(stream(2, block), t * d + a) >> 32) * (top + 1) >> 32
                picks.append(top if pick in picks else pick)
            tuples.append([rows[pick] for pick in picks])
    return tuples


@pytest.mark.parametrize(
    "settings",
    [(12, 4, 300, 1, 2, True, 7), (50, 5, 99, 1, 2, False, 2**52), (333, 3, 100, 3, 2, False, 9)],
)
def test_tuples_follow_the_documented_scheme(settings):
    assert all_tuples(TupleScheme(*settings)).tolist() == documented_tuples(*settings)


def test_the_generator_is_splitmix64():
    assert rand(0, 0) == 0xE220A8397B1DCDAF


def assert_uniform(tuples, n):
    counts = Counter(map(tuple, np.sort(tuples, axis=1).tolist()))
    observed = [counts[each] for each in itertools.combinations(range(n), tuples.shape[1])]
    assert sum(observed) == len(tuples)
    assert stats.chisquare(observed).pvalue > 1e-3


def test_independent_tuples_are_uniform():
    assert_uniform(all_tuples(TupleScheme(10, 4, 50_000, 1, 3, False, 1)), 10)


def test_distinct_tuples_are_uniform():
    schemes = (TupleScheme(9, 3, 5, 1, 1, True, key) for key in range(1500))
    assert_uniform(np.concatenate([all_tuples(scheme) for scheme in schemes]), 9)


def test_tuples_from_shards_are_uniform():
    """Few tuples a key keep them independent. Rows close in the file get no preference."""
    schemes = (TupleScheme(70, 2, 8, 2, 1, False, key) for key in range(1500))
    assert_uniform(np.concatenate([all_tuples(scheme) for scheme in schemes]), 70)


def test_each_round_covers_each_row_once():
    scheme = TupleScheme(1001, 3, 0, 4, 2, False, 5)
    rounds = [[scheme.rows_of_block(4 * r + g) for g in range(4)] for r in range(2)]
    for groups in rounds:
        assert np.array_equal(np.sort(np.concatenate(groups)), np.arange(1001))
    assert not np.array_equal(rounds[0][0], rounds[1][0])


@pytest.mark.parametrize("buffer_bytes", [5000, 10**8])
def test_groups_on_disk_equal_those_in_memory(tmp_path, buffer_bytes):
    rows = as_rows(np.random.default_rng(0).random((1001, 3), np.float32))
    scheme = TupleScheme(1001, 3, 0, 4, 2, False, 5)
    on_disk = GroupsOnDisk(rows, scheme, tmp_path, buffer_bytes)
    for block in range(8):
        assert np.array_equal(on_disk(block), GroupsInMemory(rows, scheme)(block))
    del on_disk
    assert not list(tmp_path.iterdir())


def test_counts_are_binomial_and_default_to_the_papers_budget():
    counts = [draw_scheme((12, 5), 2, 4, 0.3, seed)[0].count for seed in range(400)]
    assert np.mean(counts) == pytest.approx(495 * 0.3, rel=0.02)
    assert np.var(counts) == pytest.approx(495 * 0.3 * 0.7, rel=0.25)
    scheme, rate = draw_scheme((10**6, 50), 3, 5, None, 0)
    budget = 5 * 3**4 * 10**6 * math.log(10**6) / 5
    assert scheme.count == pytest.approx(budget, rel=1e-3)
    assert rate * math.comb(10**6, 5) == pytest.approx(budget)


@pytest.mark.parametrize("rate", [0.5, 1])
def test_a_high_rate_repeats_no_tuple_and_keeps_the_papers_weights(rate):
    X, _ = make_subspaces(14, 2, 1, 4, noise=0.3, random_state=0)
    options = {"sampler": "uniform", "rate": rate, "scale": 1, "random_state": 0}
    edges, weights = build_sketch(X, n_clusters=2, subspace_dim=1, **options).edges()
    assert len(set(map(frozenset, edges.tolist()))) == len(edges)
    assert len(edges) == pytest.approx(rate * math.comb(14, 3), rel=0.2 * (rate < 1))
    np.testing.assert_allclose(weights, np.exp(-affine_fit(X, edges, 1)), atol=0.501 / 255)


def test_weights_belong_to_their_tuples_when_rows_are_sharded():
    X, _ = make_subspaces(4500, 2, 1, 520, noise=0.02, random_state=0)
    options = {"sampler": "uniform", "rate": 5e-7, "scale": 1, "random_state": 0}
    sketch = build_sketch(X, n_clusters=2, subspace_dim=1, **options)
    edges, weights = sketch.edges()
    assert sketch.header["groups"] == 2
    np.testing.assert_allclose(weights, np.exp(-affine_fit(X, edges, 1)), atol=0.501 / 255)


def test_an_impossible_budget_is_refused_before_the_points_are_read():
    with pytest.raises(InputError, match=r"4\.32e\+10 tuples \(43\.2 GB.*anchored"):
        build_sketch(np.full((1000, 9), np.nan), n_clusters=10, subspace_dim=6, sampler="uniform")
