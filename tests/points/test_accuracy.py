"""What the samplers find, on data whose answer is known."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from sketchsc import ResultWarning, SketchSC, build_sketch, error_fraction, hsc, hsclr
from sketchsc.datasets import make_subspaces
from sketchsc.io import read_points


def error_of(X, truth, *arguments, **options):
    labels = SketchSC(*arguments, random_state=0, **options).fit_predict(X)
    return error_fraction(truth[truth >= 0], labels[truth >= 0])


@pytest.mark.parametrize(
    ("sampler", "noise", "limit"),
    [("anchored", 0, 0), ("anchored", 0.15, 0.005), ("uniform", 0, 0), ("uniform", 0.1, 0.01)],
)
def test_the_papers_setting_from_the_sketch_alone(sampler, noise, limit):
    X, truth = make_subspaces(900, 3, 3, noise=noise, random_state=0)
    sketch = build_sketch(X, n_clusters=3, subspace_dim=3, sampler=sampler, random_state=0)
    assert error_fraction(truth, hsclr(sketch, 3, random_state=0)) <= limit
    assert error_fraction(truth, hsc(sketch, 3, random_state=0)) <= limit + 0.05


@pytest.mark.parametrize("sampler", ["anchored", "uniform"])
@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e200, 0), (1e-200, 0), (3, 1e7)])
def test_scaling_and_shifting_change_no_label(sampler, factor, shift):
    X, _ = make_subspaces(300, 2, 2, 10, noise=0.03, random_state=0)
    model = SketchSC(2, 2, sampler=sampler, random_state=0)
    labels, residual = model.fit_predict(X), model.flats_[0].residual
    assert np.array_equal(model.fit_predict(factor * X + shift), labels)
    assert model.flats_[0].residual / factor == pytest.approx(residual, rel=1e-3)


@pytest.mark.parametrize(
    ("k", "m", "data"),
    [
        (3, 3, {"n_samples": [2000, 100, 100], "noise": 0.05}),
        (3, 3, {"n_samples": [30_000, 30_000, 200], "noise": 0.05, "shuffle": False}),
        (5, 6, {"n_samples": 10_000, "n_features": 9}),
        (4, 3, {"n_samples": 1200, "noise": 0.05, "affine": True}),
        (20, 2, {"n_samples": 2000, "noise": 0.05}),
    ],
    ids=["20:1:1", "rare class at the end", "6 in 9", "affine", "k = 20"],
)
def test_hard_arrangements(k, m, data):
    X, truth = make_subspaces(n_clusters=k, subspace_dim=m, random_state=0, **data)
    labels = SketchSC(k, m, random_state=0).fit_predict(X)
    for j in range(k):
        assert np.bincount(labels[truth == j]).max() >= 0.99 * np.sum(truth == j)
    assert error_fraction(truth, labels) <= 0.01


def test_crossing_lines_in_the_plane():
    rng = np.random.default_rng(0)
    truth, t = np.repeat([0, 1, 2], 1000), rng.uniform(-1, 1, 3000)
    X = np.column_stack([t, np.take([1, -1, 0.2], truth) * t + 0.3 * truth])
    assert error_of(X + 0.005 * rng.standard_normal(X.shape), truth) <= 0.03


def test_flats_that_float32_cannot_tell_apart():
    X, truth = make_subspaces(600, 3, 2, 20, random_state=0)
    assert error_of(X + 1e5 * np.eye(20)[truth // 2], truth, 3, 2) == 0


@pytest.mark.parametrize(("k", "m"), [(1, 3), (2, 1), (8, 2), (3, 6), (2, 10)])
def test_k_and_m_are_estimated(k, m):
    X, truth = make_subspaces(150 * k, k, m, noise=0.02, random_state=k)
    model = SketchSC(random_state=0).fit(X)
    assert (model.n_clusters_, model.subspace_dim_) == (k, m)
    assert error_fraction(truth, model.labels_) == 0


@pytest.mark.parametrize("k", [4, "auto"])
def test_a_flat_with_room_to_spare_does_not_swallow_a_smaller(k):
    rng, dims = np.random.default_rng(0), [1, 2, 4, 6]
    X = np.vstack([rng.standard_normal((200, m)) @ rng.standard_normal((m, 30)) for m in dims])
    assert error_of(X, np.repeat(dims, 200), k) == 0


def test_dimensions_may_differ():
    X, truth = make_subspaces(800, 4, [1, 2, 4, 6], noise=0.02, shuffle=False, random_state=0)
    model = SketchSC(random_state=0).fit(X)
    assert np.array_equal(model.labels_, truth)
    assert [len(flat.basis) for flat in model.flats_] == [1, 2, 4, 6]


@pytest.mark.parametrize("noise", [0, 0.02])
def test_outliers_are_flagged(noise):
    X, truth = make_subspaces(900, 3, 3, noise=noise, n_outliers=180, random_state=0)
    model = SketchSC(3, 3, outliers=True, random_state=0).fit(X)
    inliers = truth >= 0
    assert error_fraction(truth[inliers], model.labels_[inliers]) <= 0.01
    assert np.mean(model.labels_[~inliers] == -1) >= 0.9
    assert np.array_equal(model.predict(X), model.labels_)
    assert np.median(model.confidence_[~inliers]) == 0 < 0.9 < np.median(model.confidence_[inliers])


def test_a_crowd_of_outliers_does_not_pass_for_a_cluster():
    X, truth = make_subspaces(900, 3, 3, noise=0.02, random_state=1)
    crowd = np.random.default_rng(0).random((200, 50))
    labels = SketchSC(3, 3, outliers=True, random_state=0).fit_predict(np.vstack([X, crowd]))
    assert error_fraction(truth, labels[:900]) <= 0.01
    assert np.mean(labels[900:] == -1) >= 0.9


def test_parallel_planes_do_not_pass_for_one_larger_flat():
    rng, truth = np.random.default_rng(1), np.arange(900) % 3
    X = 0.01 * rng.standard_normal((900, 10))
    X[:, :3] += np.column_stack([rng.standard_normal((900, 2)), 5 * truth])
    assert error_of(X, truth) == 0


def test_a_ring_counts_as_one_flat():
    X, truth = make_subspaces(200, 2, 2, noise=0.02, affine=True, random_state=2)
    assert error_of(X, truth) == 0


def test_mistakes_have_low_confidence():
    X, truth = make_subspaces(900, 3, 3, noise=0.2, shuffle=False, random_state=0)
    model = SketchSC(3, 3, random_state=0).fit(X)
    names = [np.bincount(model.labels_[truth == j]).argmax() for j in range(3)]
    wrong = model.labels_ != np.take(names, truth)
    assert roc_auc_score(~wrong, model.confidence_) > 0.9


def test_noise_draws_a_warning():
    with pytest.warns(ResultWarning) as caught:
        SketchSC(3, 3, random_state=0).fit(np.random.default_rng(0).standard_normal((300, 20)))
    assert any("union of flats" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("sampler", ["anchored", "uniform"])
@pytest.mark.parametrize("options", [{"project": 8}, {"whiten": True, "project": 4}])
def test_projecting_first(sampler, options):
    X, truth = make_subspaces(300, 2, 2, 60, noise=0.02, random_state=0)
    assert error_of(X, truth, 2, 2, sampler=sampler, **options) <= 0.01


@pytest.mark.filterwarnings("ignore::sketchsc.ResultWarning")
def test_faces(shared_data):
    assert error_of(*read_points(shared_data / "yaleb10.mat"), 10) <= 0.06
