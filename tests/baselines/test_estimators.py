import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from sketchsc import InputError, ResultWarning, baselines, error_fraction
from sketchsc._core import checks
from sketchsc._core.threads import limit_threads
from sketchsc.baselines import LRR, LSR, NSN, SCC, SSC, TSC, EnSC
from sketchsc.datasets import make_subspaces
from sketchsc.motion import make_tracks

each_baseline = pytest.mark.parametrize(
    "baseline", [getattr(baselines, name) for name in baselines.__all__]
)


@each_baseline
def test_recovers_subspaces_whatever_the_units(baseline):
    X, truth = make_subspaces(240, 2, random_state=0)
    labels = baseline(2, random_state=0).fit_predict(1e-200 * X)
    assert labels[0] == 0
    assert error_fraction(truth, labels) == 0


@each_baseline
def test_threads_do_not_change_the_labels(baseline):
    X = np.random.default_rng(0).standard_normal((300, 6))  # No structure, so labels are fragile.
    results = []
    for n_jobs in (1, 3):
        with limit_threads(n_jobs):
            results.append(baseline(2, random_state=1).fit_predict(X))
    np.testing.assert_array_equal(*results)


@each_baseline
@pytest.mark.filterwarnings("ignore::sketchsc.ResultWarning", "error::RuntimeWarning")
def test_degenerate_points(baseline):
    X, _ = make_subspaces(12, 2, n_features=40, random_state=0)
    repeated = np.repeat(X[:3], 5, axis=0)
    for points in (X, repeated, np.vstack([X, 0 * X]), np.vstack([X, 1e9 * X[0]]), X > 0):
        labels = baseline(2, random_state=0).fit_predict(points)
        assert labels.shape == (len(points),)
        assert set(labels) <= {0, 1}


@each_baseline
@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_checks(baseline):
    reason = "Blobs in the plane are not a union of subspaces."
    check_estimator(baseline(), expected_failed_checks={"check_clustering": reason})


@each_baseline
def test_refuses_what_would_not_fit(baseline, monkeypatch):
    monkeypatch.setattr(checks, "total_memory", lambda: 400_000)
    with pytest.raises(InputError, match=r"would need .* of memory"):
        baseline(2).fit(make_subspaces(3000, n_features=4)[0])


@pytest.mark.parametrize("baseline", [SSC, LRR])
def test_quadratic_methods_refuse_a_million_points(baseline):
    with pytest.raises(InputError, match="TB of memory"):
        baseline(2).fit(np.random.default_rng(0).random((1_000_000, 2)))


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (SSC(), np.full((9, 4, 2), np.nan), "no track is seen"),
        (SSC(), np.full((9, 4, 2), np.inf), "hold infinity"),
        (EnSC(tau=1), np.eye(9), "0 < tau < 1"),
        (LSR(ridge=0), np.eye(9), "positive"),
        (SSC(), np.ones((9, 4, 3)), r"shape \(9, 4, 3\)"),
        (SSC(), np.array([[1, 2], [3, np.nan]]), "NaN at row 2, column 2"),
        (SSC(), np.arange(9), "2D array"),
        (SSC(10), np.eye(9), "more than the 9 points"),
        (SSC(alpha=1), np.eye(9), "alpha > 1"),
        (TSC(n_neighbors=0), np.eye(9), "n_neighbors"),
        (LRR(error_weight=0), np.eye(9), "positive"),
        (NSN(subspace_dim=2.5), np.eye(9), "whole number"),
        (SCC(subspace_dim=9), np.eye(9), "less than the 9"),
        (SCC(), np.eye(4), "too few"),
    ],
)
def test_bad_input_is_named(model, data, cause):
    with pytest.raises(InputError, match=cause):
        model.fit(data)


def test_identical_points_are_one_cluster_with_a_warning():
    with pytest.warns(ResultWarning, match="only 1 of the 2"):
        assert not TSC().fit_predict(np.ones((9, 3))).any()


@pytest.mark.parametrize(("n", "noise"), [(60, 0.05), (300, 0.1)])
def test_lrr_weighs_the_error_to_suit_noisy_points(n, noise):
    X, truth = make_subspaces(n, noise=noise, random_state=1)
    assert error_fraction(truth, LRR(3, random_state=0).fit_predict(X)) <= 0.02


@each_baseline
@pytest.mark.parametrize("distance", [400, 1e200])
@pytest.mark.filterwarnings("ignore::sketchsc.ResultWarning", "error::RuntimeWarning")
def test_a_far_point_harms_no_other(baseline, distance):
    X, truth = make_subspaces(240, 2, random_state=0)
    far = distance * np.random.default_rng(0).standard_normal((1, X.shape[1]))
    labels = baseline(2, random_state=0).fit_predict(np.vstack([far, X]))
    assert error_fraction(truth, labels[1:]) == 0


def test_far_rows_are_named_and_join_the_subspace_that_holds_them():
    X, truth = make_subspaces(240, 2, random_state=0)
    X[10:16] *= 500
    with pytest.warns(ResultWarning, match="6 of the rows, from row 11 on"):
        assert error_fraction(truth, LRR(2, random_state=0).fit_predict(X)) == 0


def test_a_placeholder_in_one_track_does_not_set_the_scale():
    tracks, truth = make_tracks(200, 2, hidden=0.1, random_state=0)
    tracks[0, 3] = -99999
    with pytest.warns(ResultWarning, match="1 of the rows"):
        assert error_fraction(truth, LSR(2, random_state=0).fit_predict(tracks)) <= 0.02
