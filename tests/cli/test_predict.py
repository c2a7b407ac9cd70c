"""``--save-model``, ``predict`` and ``sketch --append``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sketchsc import error_fraction
from sketchsc.datasets import make_subspaces
from sketchsc.io import spool
from sketchsc.motion import make_tracks

X, Y = make_subspaces(900, 3, 2, 12, noise=0.01, random_state=0)


@pytest.fixture
def run(run):
    np.savez("old.npz", X=X[:600], labels=Y[:600])
    np.savez("new.npz", X=X[600:], labels=Y[600:])
    run("cluster old.npz --save-model model.h5 -o old.npy")
    return run


def test_new_rows_get_the_labels_of_the_fit(run):
    facts = run.json("predict model.h5 new.npz -o new.npy")
    assert (facts["wrong"], [each["dimension"] for each in facts["clusters"]]) == (0, [2, 2, 2])
    assert error_fraction(Y, np.append(np.load("old.npy"), np.load("new.npy"))) == 0
    assert run.json("info model.h5")["kind"] == "model"


def test_labels_that_go_through_the_disk_are_the_same(run, monkeypatch, tmp_path):
    lines = ["predict model.h5 old.npz new.npz -o -", "cluster old.npz -o -"]
    expected = [run(line).out for line in lines]
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 100)
    assert [run(line).out for line in lines] == expected
    assert not list(tmp_path.glob(".*"))


def test_outliers_are_counted_in_a_warning_and_labelled_on_request(run):
    np.save("odd.npy", np.vstack([X[600:], np.random.default_rng(0).standard_normal((40, 12))]))
    assert "warning: 40 of the 340 new rows fit much worse" in run("predict model.h5 odd.npy").err
    assert run.json("predict model.h5 odd.npy")["unassigned"] == 0
    assert run.json("predict model.h5 odd.npy --outliers")["unassigned"] == 40


def test_rows_with_gaps_keep_their_place(run):
    table = pd.DataFrame(X[:600]).add_prefix("x").assign(label=Y[:600])
    table.loc[[3, 599], "x2"] = np.nan
    table.to_csv("gaps.csv", index=False)
    expected = np.where(np.isin(np.arange(600), [3, 599]), -1, np.load("old.npy"))
    for line in ("predict model.h5 gaps.csv", "cluster gaps.csv --plot gaps.png"):
        assert run.json(line, "--missing drop -o gaps.npy")["scored"] == 598
        assert error_fraction(expected, np.load("gaps.npy")) == 0


def test_dask_gives_the_same_labels(run):
    from distributed import LocalCluster

    with LocalCluster(
        1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = run("predict model.h5 new.npz -o - --scheduler", cluster.scheduler_address)
    assert remote.out == run("predict model.h5 new.npz -o -").out


def test_appending_and_its_parts(run):
    run("sketch old.npz -o sketch.h5")
    assert (
        "added 300 rows to sketch.h5, as part 2" in run("sketch new.npz -o sketch.h5 --append").err
    )
    assert "300 rows from new.npz" in run("info sketch.h5").out
    assert run.json("cluster sketch.h5 old.npz new.npz --save-model model.h5")["wrong"] == 0
    assert "already, as part 2" in run.error("sketch new.npz -o sketch.h5 --append")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict old.npz new.npz", "not a model"),
        ("predict model.h5 tracks.npy", "holds tracks"),
        ("predict model.h5 narrow.npy", "5 features"),
        ("predict model.h5 narrow.npy -o narrow.npy", "also an input"),
        ("cluster model.h5", "it is a model, for `predict`"),
        ("cluster tracks.npy --save-model other.h5", "--save-model does not apply"),
        ("cluster old.npz -k 3 --method tsc --save-model other.h5", "--save-model does not apply"),
        ("cluster old.npz --save-model data.h5", "is not a model"),
        ("cluster old.npz --plot a.gif", "a GIF does not apply"),
        ("sketch tracks.npy -o other.h5 --append", "tracks cannot be appended"),
        ("sketch new.npz -o model.h5 --append", "it is a model"),
    ],
)
def test_mistakes_get_one_line_and_change_nothing(run, line, message):
    np.save("tracks.npy", make_tracks(60, 2, random_state=0)[0])
    np.save("narrow.npy", X[:, :5])
    Path("data.h5").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run.error(line)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_sketch_that_yields_no_model_is_refused_before_any_work(run):
    np.save("tracks.npy", make_tracks(60, 2, random_state=0)[0])
    run("sketch tracks.npy -o motion.h5")
    run("sketch old.npz -o anchored.h5")
    run("sketch new.npz -o uniform.h5 --sampler uniform")
    for source in ("motion.h5", "uniform.h5", "anchored.h5 --method hsclr-paper"):
        line = f"cluster {source} --save-model other.h5 -o labels.csv"
        assert "--save-model does not apply" in run.error(line)
    assert not Path("labels.csv").exists()
    run("cluster uniform.h5 new.npz --save-model other.h5")
    assert "is a sketch already" in run.error("sketch uniform.h5 -o again.h5")
