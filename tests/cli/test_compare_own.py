"""``compare`` with a user's own methods and labels, from the command and from Python."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from sklearn.cluster import KMeans

import sketchsc
from sketchsc import InputError, ResultWarning
from sketchsc.experiments.label_files import safe_name
from sketchsc.io import read_dataset
from sketchsc.motion import make_tracks
from sketchsc.plots.comparison import Case, Result, plot_comparison

MINE = """
def by_side(data, k):
    print("chatter")
    labels = data[:, 0] > 0
    data[:] = 0
    return labels

def flagging(data, k, outliers=False):
    return [-1 if outliers and y > 5 else x > 0 for x, y, _ in data]

def broken(data, k):
    return 1 / 0

def with_model(data, k):
    return data[:, 0] > 0, "model"

def scores(data, k):
    return data[:, 0]

def lonely(data):
    pass

class Seeded:
    def __init__(self, n_clusters, random_state):
        self.k, self.seed = n_clusters, random_state

    def fit(self, data):
        self.labels_ = (data[:, 0] > 0) * self.seed * self.k
"""


def by_side(data, k):
    return data[:, 0] > 0


@pytest.fixture(autouse=True)
def folder(run, monkeypatch):
    """Three files of 20 points, in which 0, 1 and 2 lie on the wrong side."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(MINE)
    Path("set").mkdir()
    for strays, name in enumerate("abc"):
        truth = np.arange(20) // 10
        X = np.random.default_rng(0).normal(0, 0.1, (20, 3)) + np.outer(2 * truth - 1, [1, 0, 0])
        X[:strays, 0] *= -1
        np.savez(f"set/{name}.npz", X=X, labels=truth)


def errors(report, method):
    return [row["error_percent"] for row in report["results"] if row["method"] == method]


def test_functions_and_classes_from_a_file_or_a_module(run):
    names = ["mine:by_side", "./mine.py:by_side", "sklearn.cluster:KMeans"]
    report = run.json("compare set --methods", ",".join(names))
    assert [errors(report, name) for name in names] == [[0, 5, 10]] * 3
    seeded = run.json("compare set/a.npz --methods mine:Seeded --seeds 2")
    assert errors(seeded, "mine:Seeded") == [50, 0]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("mine:broken", "ZeroDivisionError: division by zero (mine.py, line 12)"),
        ("mine:with_model", "not 20 labels"),
        ("mine:scores", "not whole numbers"),
        ("mine:lonely", "f(data, k)"),
        ("mine:absent", "mine has no absent"),
        ("yours:f", "No module named 'yours'"),
        ("mine:", "incomplete"),
        ("mine", "module:callable"),
    ],
)
def test_a_faulty_method_is_named(run, method, cause):
    assert cause in run.error("compare set/a.npz --methods", method)


def test_saved_labels_can_be_given_back_and_the_worst_are_listed(run):
    out = run("compare set --methods mine:by_side -o out --plot out/worst.png").out
    assert [line.split()[1:] for line in out.splitlines()[2:4]] == [["c", "10.00"], ["b", "5.00"]]
    assert Path("out/worst.png").read_bytes().startswith(b"\x89PNG")
    last = pd.read_csv("out/results.csv").iloc[-1]
    assert Path(last["path"]) == Path("set/c.npz")
    saved = Path("out", last["labels_file"])
    assert np.loadtxt(saved).tolist() == [0] * 2 + [1] * 8 + [0] * 10
    again = f"compare set --methods tsc --seeds 2 --given old={saved.parent}"
    assert errors(run.json(again), "old") == [0, 5, 10]
    assert "holds inputs" in run.error(again, "-o out")


def test_labels_from_matlab(run):
    Path("given").mkdir()
    savemat("given/a.mat", {"groups": 1.0 + np.arange(20)[:, None] // 9})
    np.savetxt("given/b_labels.txt", np.ones(19))
    report = run.json("compare set --methods tsc --given matlab=given")
    assert errors(report, "matlab") == [15]
    assert report["summary"][-1]["seconds"] is None
    short, missing = (failure["reason"] for failure in report["failures"])
    assert "19 labels for 20" in short
    assert "no file named c" in missing
    assert "NAME=FOLDER" in run.error("compare set --given given")
    assert "named tsc" in run.error("compare set --given TSC=given")
    assert "none of the sequences" in run.error("compare set/c.npz --given m=given")


def test_outliers_are_scored_only_when_asked(run):
    X, truth = np.load("set/a.npz").values()
    X[-4:, 1], truth[-4:] = 9, -1
    np.savez("wild.npz", X=X, labels=truth)
    words = "compare wild.npz --methods mine:flagging,mine:by_side,tsc"
    plain, scored = run.json(words), run.json(words, "--outliers")
    assert errors(plain, "mine:by_side") == errors(scored, "mine:flagging") == [0]
    assert errors(scored, "mine:by_side") == [20]
    assert list(scored["conditions"].values()) == [["tsc"]]
    savemat("wild.mat", {"label": truth + 1.0})  # MATLAB's outliers are 0.
    np.savetxt("one.txt", np.zeros(20))
    given = run.json(
        "compare wild.npz --methods tsc --outliers --given a=wild.mat --given b=one.txt"
    )
    assert errors(given, "a") + errors(given, "b") == [0, 50]
    assert list(given["conditions"].values()) == [["tsc"], ["a"]]


def test_python_gives_the_command_s_table(run):
    methods = {"mine": by_side, "tuned": KMeans(n_init=2), "ours": "tsc"}
    table = sketchsc.compare("set", methods, seeds=2, output="out")
    pd.testing.assert_frame_equal(table, pd.read_csv("out/results.csv", keep_default_na=False))
    assert table.query("method != 'ours'").groupby("sequence")["error_percent"].mean().tolist() == [
        0,
        5,
        10,
    ]
    in_memory = sketchsc.compare(read_dataset("set"), [by_side])
    assert in_memory["error_percent"].tolist() == [0, 5, 10]
    with pytest.warns(ResultWarning, match="a true label for each"):
        table = sketchsc.compare(["set/a.npz", ("bare", np.eye(3), None)], by_side)
    assert table.attrs["failures"][0]["sequence"] == "bare"
    with pytest.raises(InputError, match="takes paths"):
        sketchsc.compare(np.eye(3))


def test_scikit_learn_s_estimators_get_tracks_as_points():
    tracks, truth = make_tracks(60, 2, hidden=0.1, random_state=0)
    tracks[truth == 1] += 5000
    assert sketchsc.compare([("clip", tracks, truth)], [KMeans])["error_percent"].item() == 0


def test_names_cannot_leave_the_folder_or_collide():
    names = ["../x", "..", "a/b", "a%2Fb", "a:b", "é" * 200, "è" + "é" * 199]
    safe = {safe_name(name) for name in names}
    assert len(safe) == len(names)
    assert all(Path(name).name == name != ".." and len(name.encode()) < 220 for name in safe)


def test_a_result_is_drawn_in_the_colours_of_the_truth():
    truth, labels = np.array([0, 0, 0, 1, 1, -1]), np.array([1, 1, 0, 0, 0, -1])
    case = Case("$x^$", None, truth, [Result("mine", labels, np.arange(6) == 2), None])
    figure = plot_comparison([case])
    figure.draw_without_rendering()
    names = figure.axes[1].get_legend_handles_labels()[1]
    assert names == ["unassigned (1)", "cluster 0 (2)", "cluster 1 (3)", "mistakes (1)"]
