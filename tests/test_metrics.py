import tracemalloc
from itertools import permutations

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from sketchsc import InputError, error_fraction
from sketchsc.metrics import adjusted_rand, count_mistakes, mistakes, worst_cluster_error


def test_the_error_and_the_rand_index_against_references():
    rng = np.random.default_rng(0)
    for n in range(1, 40):
        truth, labels = rng.integers(1 + n % 3, size=n), rng.integers(1 + n % 4, size=n)
        errors = [np.mean(np.array(match)[truth] != labels) for match in permutations(range(4))]
        assert error_fraction(truth, labels) == pytest.approx(min(errors))
        assert adjusted_rand(truth, labels) == pytest.approx(adjusted_rand_score(truth, labels))


def test_worst_cluster_error_against_every_matching():
    rng = np.random.default_rng(0)
    for _ in range(30):
        truth, labels = (
            rng.permutation(np.repeat(range(4), [2, 3, 8, 12])),
            rng.integers(4, size=25),
        )
        expected = min(
            max(np.mean(labels[truth == j] != match[j]) for j in range(4))
            for match in permutations(range(4))
        )
        assert worst_cluster_error(truth, labels) == pytest.approx(expected)
    assert worst_cluster_error([0, 0, 0, 1], [0, 0, 0, 0]) == 1


def test_words_are_labels_and_unassigned_points_are_wrong():
    assert mistakes(list("aabbb"), [1, 1, -1, -1, 0]).tolist() == [0, 0, 1, 1, 0]
    assert error_fraction([-1, -1, 0], [-1, -1, 5]) == 0
    with pytest.raises(InputError, match="one length"):
        error_fraction([0, 1], [0])


def test_many_labels_need_little_memory():
    truth = np.repeat(np.int32([7, 3, 5]), 10**6)
    labels = np.roll(truth, 1000)
    tracemalloc.start()
    assert error_fraction(truth, labels) == 0.001
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * len(truth)


class Stripes:
    """Labels that exist only as slices."""

    def __init__(self, n, width):
        self.n, self.width = n, width

    def __len__(self):
        return self.n

    def __getitem__(self, rows):
        return np.arange(rows.start, rows.stop) // self.width


def test_labels_on_disk_are_counted_without_an_array_of_their_length():
    n = 2**24
    tracemalloc.start()
    assert count_mistakes(Stripes(n, n // 2), Stripes(n, n // 2 + 7)) == 7
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n


def test_rows_without_a_true_label_can_be_left_out():
    truth, labels = np.random.default_rng(0).integers(-1, 3, size=(2, 200))
    kept = truth[truth >= 0], labels[truth >= 0]
    assert count_mistakes(truth, labels, ignore_unlabelled=True) == mistakes(*kept).sum()
    assert adjusted_rand(truth, labels, ignore_unlabelled=True) == pytest.approx(
        adjusted_rand_score(*kept)
    )
    assert count_mistakes([-1, -1], [0, 1], ignore_unlabelled=True) == 0
