"""Adding rows to a sketch on disk."""

import errno

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits

from sketchsc import (
    InputError,
    ResultWarning,
    build_sketch,
    cluster_sketch,
    error_fraction,
    load_sketch,
)
from sketchsc._core.rows import as_rows
from sketchsc.datasets import make_subspaces
from sketchsc.motion import make_tracks, sketch_tracks
from sketchsc.sketch import destination
from sketchsc.sketch.journal import Journal

X, TRUTH = make_subspaces(60_000, 3, 2, 8, noise=0.02, random_state=0)
OPTIONS = {"n_clusters": 3, "subspace_dim": 2, "random_state": 0}

pytestmark = pytest.mark.filterwarnings("error::sketchsc.ResultWarning")


@pytest.fixture
def path(tmp_path):
    build_sketch(X[:1000], tmp_path / "s.h5", **OPTIONS)
    return tmp_path / "s.h5"


def test_three_parts_cluster_as_well_as_one_and_keep_their_labels(path):
    first = cluster_sketch(load_sketch(path)).labels
    build_sketch(X[1000:20_000].astype(np.float32), path, append=True)
    sketch = build_sketch(X[20_000:], path, append=True, **OPTIONS)
    labels, at_once = (cluster_sketch(each).labels for each in (sketch, build_sketch(X, **OPTIONS)))
    assert error_fraction(TRUTH, labels) <= error_fraction(TRUTH, at_once) + 1e-4
    assert np.array_equal(labels[:1000], first)
    assert [part["n_points"] for part in sketch.header["parts"]] == [1000, 19_000, 40_000]
    whole = X.copy()
    whole[1000:20_000] = X[1000:20_000].astype(np.float32)
    sketch.check_source(as_rows(whole))
    with pytest.raises(InputError, match="other points"):
        sketch.check_source(as_rows(whole[::-1]))


def test_appending_to_nothing_begins_a_sketch(path):
    build_sketch(X[:1000], path.with_name("new.h5"), append=True, **OPTIONS)
    assert path.with_name("new.h5").read_bytes() == path.read_bytes()


def test_a_new_cluster_draws_a_warning_with_its_count(tmp_path):
    build_sketch(X[:2000][TRUTH[:2000] < 2], tmp_path / "s.h5", random_state=0)
    count = np.sum(TRUTH[2000:2300] == 2)
    with pytest.warns(
        ResultWarning, match=f"{count} of the 300 new rows .* sketch all the rows again"
    ):
        build_sketch(X[2000:2300], tmp_path / "s.h5", append=True)


def test_columns_are_matched_by_name(tmp_path):
    frame = pd.DataFrame(X[:2000]).add_prefix("x")
    build_sketch(frame[:1000], tmp_path / "s.h5", **OPTIONS)
    sketch = build_sketch(frame.iloc[1000:, ::-1], tmp_path / "s.h5", append=True)
    assert error_fraction(TRUTH[:2000], cluster_sketch(sketch).labels) <= 0.001


@pytest.mark.parametrize(
    ("owner", "name", "calls"),
    [
        (Journal, "append", 0),
        (Journal, "append", 2),
        (destination, "write_file", 0),
        (destination, "publish", 0),
        (Journal, "remove", 0),
    ],
)
def test_after_a_failure_at_any_step_a_repeat_ends_in_the_same_file(
    path, owner, name, calls, monkeypatch
):
    old, unbroken = path.read_bytes(), path.with_name("unbroken.h5")
    unbroken.write_bytes(old)
    build_sketch(X[1000:], unbroken, append=True)
    original, allowed = getattr(owner, name), iter(range(calls))

    def failing(*arguments):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(*arguments)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(owner, name, failing)
        build_sketch(X[1000:], path, append=True)
    assert path.read_bytes() == (unbroken.read_bytes() if name == "remove" else old)
    build_sketch(X[1000:], path, append=True)
    assert path.read_bytes() == unbroken.read_bytes()
    assert len(list(path.parent.iterdir())) == 2


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (X[:1000], {}, "already, as part 1"),
        (X[1000:1001], {}, "already, as part 2"),
        (X[:50, :5], {}, "5 features"),
        (X[:50], {"n_clusters": 4}, "n_clusters = 3, not 4"),
        (X[:50], {"overwrite": True}, "do not overwrite"),
        (np.full((5, 8), np.nan), {}, "NaN at row 1"),
    ],
)
def test_a_refusal_changes_nothing(path, rows, options, message):
    build_sketch(X[1000:1001], path, append=True)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        build_sketch(rows, path, append=True, **options)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_other_kinds_say_why_they_take_no_more_rows(tmp_path):
    build_sketch(X[:100], tmp_path / "uniform.h5", sampler="uniform", **OPTIONS)
    sketch_tracks(make_tracks(60, 2, random_state=0)[0]).save(tmp_path / "motion.h5")
    for kind in ("uniform", "motion"):
        with pytest.raises(InputError, match=f"the {kind} sketch .* at once"):
            build_sketch(X[100:200], tmp_path / f"{kind}.h5", append=True)


@pytest.mark.filterwarnings("ignore:k = .* is doubtful")
def test_curved_clusters_take_new_rows_as_landmarks_and_so_learn_new_classes(tmp_path):
    points, truth = load_digits(return_X_y=True)
    old, new = np.flatnonzero(truth > 1), np.flatnonzero(truth <= 1)
    build_sketch(points[old[::2]], tmp_path / "s.h5", n_clusters=8, random_state=0)
    build_sketch(points[old[1::2]], tmp_path / "s.h5", append=True)
    with pytest.warns(ResultWarning, match="cluster the sketch with a larger k"):
        sketch = build_sketch(points[new], tmp_path / "s.h5", append=True)
    order = np.concatenate([old[::2], old[1::2], new])
    at_once = cluster_sketch(build_sketch(points[order], n_clusters=10, random_state=0)).labels
    errors = [
        error_fraction(truth[order], each) for each in (cluster_sketch(sketch, 10).labels, at_once)
    ]
    assert errors[0] <= errors[1] + 0.015
    assert len(cluster_sketch(sketch, rows=points[order]).flats) == 8
    assert np.array_equal(np.sort(sketch.arrays["members"][:, 0]), np.arange(len(points)))


@pytest.mark.parametrize("whiten", [False, True])
def test_copies_of_old_rows_do_not_become_landmarks(tmp_path, whiten):
    points, truth = load_digits(return_X_y=True)
    points, truth, path = points[truth < 3], truth[truth < 3], tmp_path / "s.h5"
    n = len(points)
    build_sketch(points[: n - 2], path, n_clusters=3, whiten=whiten, random_state=0)
    for stop in (n - 1, n, 100):  # A file that grows, and then one with nothing new.
        sketch = build_sketch(points[:stop], path, append=True)
    assert len(sketch.cores) == n
    labels = cluster_sketch(sketch).labels
    at_once = build_sketch(points, n_clusters=3, whiten=whiten, random_state=0)
    assert np.array_equal(labels[-100:], labels[:100])
    error = error_fraction(truth, labels[-100 - n : -100])
    assert error <= error_fraction(truth, cluster_sketch(at_once).labels) + 0.01
