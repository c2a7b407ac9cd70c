"""The readers that Python users call."""

import numpy as np
import pandas as pd
import pytest

import sketchsc.io
from sketchsc import InputError
from sketchsc.io import read_points, read_tracks

X = np.random.default_rng(0).standard_normal((30, 4))
Y = np.arange(30) % 3


def test_points_take_paths_numbers_and_lists_as_options(tmp_path):
    pd.DataFrame(X, columns=list("abcd")).to_csv(path := tmp_path / "a.csv", index=False)
    np.save(tmp_path / "y.npy", Y)
    points, truth = read_points(path, columns=["c", 1], labels=tmp_path / "y.npy")
    np.testing.assert_array_equal(points, X[:, [2, 0]])
    np.testing.assert_array_equal(truth, Y)
    points, truth = read_points([path, str(path)])
    np.testing.assert_array_equal(points, np.vstack([X, X]))
    assert truth is None
    with pytest.raises(InputError, match="choose from point, comma"):
        read_points(path, decimal=".")


def test_tracks(tmp_path):
    np.savez(tmp_path / "a.npz", video=X.reshape(2, 30, 2), motion=Y)
    tracks, truth = read_tracks(str(tmp_path / "a.npz"), labels="motion")
    np.testing.assert_array_equal(tracks, X.reshape(2, 30, 2).swapaxes(0, 1))
    np.testing.assert_array_equal(truth, Y)


def test_every_public_name_loads():
    assert [getattr(sketchsc.io, name).__name__ for name in sketchsc.io.__all__] == (
        sketchsc.io.__all__
    )
