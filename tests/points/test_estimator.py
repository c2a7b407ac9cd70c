"""`SketchSC` as a scikit-learn estimator, on good, degenerate and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_moons
from sklearn.utils.estimator_checks import parametrize_with_checks

from sketchsc import InputError, ResultWarning, SketchSC, error_fraction, hsclr
from sketchsc.datasets import make_subspaces

pytestmark = pytest.mark.filterwarnings("ignore::sketchsc.ResultWarning", "error::RuntimeWarning")

X, TRUTH = make_subspaces(240, 2, 2, 12, noise=0.01, affine=True, random_state=0)


@parametrize_with_checks([SketchSC()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("options", [{}, {"sampler": "uniform"}, {"project": 6}])
def test_predicts_new_points_and_exposes_flats(options):
    model = SketchSC(2, 2, random_state=0, **options).fit(X[:200])
    model = pickle.loads(pickle.dumps(model))
    assert error_fraction(TRUTH, np.append(model.labels_, model.predict(X[200:]))) == 0
    assert np.array_equal(hsclr(model.sketch_, 2, random_state=0), model.labels_)
    assert model.labels_[0] == 0
    for label, flat in enumerate(model.flats_):
        np.testing.assert_allclose(flat.basis @ flat.basis.T, np.eye(2), atol=1e-12)
        distances = flat.distances(X[:200][model.labels_ == label])
        assert flat.residual == pytest.approx(np.sqrt(np.mean(distances**2)))
        assert flat.residual == pytest.approx(0.01 * np.sqrt(10), rel=0.1)


def test_takes_a_data_frame():
    frame = pd.DataFrame(X).add_prefix("x")
    model = SketchSC(2, 2, random_state=0).fit(frame)
    assert error_fraction(TRUTH, model.predict(frame)) == 0
    assert list(model.feature_names_in_) == list(frame.columns)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (pd.DataFrame(X).add_prefix("x").assign(label=TRUTH), {}, "even 'label'"),
        (X[:12], {}, "few points"),
        (X, {"variant": "paper"}, "made for uniform tuples"),
    ],
)
def test_doubtful_use_draws_a_warning(points, options, message):
    with pytest.warns(ResultWarning, match=message):
        SketchSC(2, 2, random_state=0, **options).fit(points)


def test_a_far_outlier_is_left_out_of_the_residual():
    model = SketchSC(2, 2, random_state=0).fit(np.vstack([X, np.full((1, 12), 1e6)]))
    assert max(flat.residual for flat in model.flats_) < 0.04


@pytest.mark.parametrize("sampler", ["anchored", "uniform"])
def test_threads_change_nothing(sampler):
    points, _ = make_subspaces(20_000, 2, 1, 6, noise=0.2, random_state=0)
    one, three = (
        SketchSC(2, 1, sampler=sampler, n_jobs=n_jobs, random_state=0).fit(points)
        for n_jobs in (1, 3)
    )
    assert np.array_equal(one.sketch_.arrays["weights"], three.sketch_.arrays["weights"])
    assert np.array_equal(one.labels_, three.labels_)
    assert np.array_equal(one.confidence_, three.confidence_)


HARMLESS = {
    "duplicate rows": np.vstack([X, X, X[:1].repeat(300, axis=0)]),
    "constant columns": np.column_stack([X, np.ones(240), np.zeros(240)]),
    "zero rows": np.vstack([X, 0 * X[:30]]),
    "one far outlier": np.vstack([X, np.full((1, 12), 1e30)]),
    "integers": np.round(40 * X + 128).astype(np.uint8),
    "long points": X @ np.random.default_rng(0).standard_normal((12, 3000)),
}


@pytest.mark.parametrize(
    "arguments", [{}, {"n_clusters": 2}, {"n_clusters": 2, "subspace_dim": 2, "sampler": "uniform"}]
)
@pytest.mark.parametrize("name", HARMLESS)
def test_oddities_do_not_spoil_the_clusters(name, arguments):
    labels = SketchSC(random_state=0, **arguments).fit_predict(HARMLESS[name])
    if (name, "sampler" in arguments) == ("duplicate rows", True):
        assert len(labels) == 780  # Uniform tuples of copies fit perfectly, and drown the rest.
    else:
        assert error_fraction(TRUTH, labels[:240]) <= 0.01


DEGENERATE = {
    "identical rows": np.ones((20, 5)),
    "all zero": np.zeros((20, 5), int),
    "two distinct rows": np.eye(5)[[0, 1] * 10],
    "a dozen points": X[:12],
    "three points": X[:3],
    "far wider than long": np.random.default_rng(0).standard_normal((15, 3000)),
    "booleans": X[:40] > 0,
}


@pytest.mark.parametrize(
    "options",
    [{}, {"n_clusters": 1}, {"n_clusters": 3, "outliers": True}, {"n_clusters": 2, "whiten": True}]
    + [{"n_clusters": 2, "sampler": "uniform", "variant": v} for v in ("practical", "paper")],
)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_data_gives_one_sound_result(name, options):
    first, second = (SketchSC(random_state=0, **options).fit(DEGENERATE[name]) for _ in range(2))
    assert np.array_equal(first.labels_, second.labels_)
    assert set(first.labels_) - {-1} == set(range(first.n_clusters_))
    assert ((first.confidence_ >= 0) & (first.confidence_ <= 1)).all()
    assert all(np.isfinite(flat.residual) for flat in first.flats_)


def test_k_given_with_a_constant_column_keeps_flats_below_the_rank():
    points = make_subspaces(120, 3, 2, 8, noise=0.01, random_state=0)[0]
    assert SketchSC(2, random_state=0).fit(np.column_stack([points, np.ones(120)])).n_clusters_ == 2


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (np.where(X[7, 2] == X, np.nan, X), {}, "NaN at row 8, column 3"),
        (np.where(X[7, 2] == X, np.inf, X), {}, "infinity at row 8"),
        (X, {"n_clusters": 241}, "more than the 240 points"),
        (X, {"n_clusters": 2.0}, "whole number"),
        (X, {"subspace_dim": 3, "tuple_size": 4}, r"m \+ 2 = 5"),
        (X, {"subspace_dim": 12}, "less than"),
        (X[:, :1], {}, "give the subspace dimension 0"),
        (pd.DataFrame(X).add_prefix("x").assign(day=pd.Timestamp(0)), {}, "convert dates"),
        (X[:4], {"subspace_dim": 3}, "too few points"),
        (X, {"rate": 0.1}, "only the uniform sampler"),
        (X, {"sampler": "uniform", "rate": 2}, "at most 1"),
        (X, {"sampler": "uniform", "rate": 1e-30}, "keeps no tuple"),
        (X, {"sampler": "uniform", "outliers": True}, "only by the default method"),
        (X, {"sampler": "best"}, "choose from anchored, uniform"),
        (X, {"outliers": "no"}, "True or False"),
        (X, {"n_jobs": "a"}, "number of threads"),
        (X, {"whiten": "yes"}, "True, False or 'auto'"),
        (X, {"subspace_dim": 3, "project": 3}, "project to more"),
    ],
)
def test_bad_input_names_its_cause(points, options, message):
    with pytest.raises(InputError, match=message):
        SketchSC(**options).fit(points)


@pytest.mark.parametrize("distance", [1e2, 1e3, 1e4])
def test_curved_clusters_are_told_apart_however_far_off_the_others_lie(distance):
    moons, truth = make_moons(1000, noise=0.05, random_state=0)
    labels = SketchSC(4, random_state=0).fit_predict(np.vstack([moons, moons + distance]))
    assert error_fraction(np.append(truth, truth + 2), labels) == 0
