"""Tracks in every layout, alone and in a data set's folder or zip."""

import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from sketchsc import InputError, ResultWarning
from sketchsc.io.folders import list_entries
from sketchsc.io.options import ReadOptions
from sketchsc.io.tracks import open_tracks

RNG = np.random.default_rng(0)
PIXELS = RNG.integers(1, 255, (30, 6, 2)).astype(float)
VISIBLE = (RNG.random((30, 6)) < 0.7) | (np.arange(6) == 0)
GAPPY = np.where(VISIBLE[..., None], PIXELS, np.nan)
Y = np.arange(30) % 3
WITH_OUTLIER = np.where(np.arange(30) == 29, -1, Y)


def homogeneous(tracks):
    return np.concatenate([tracks.transpose(2, 0, 1), np.ones((1, *tracks.shape[:2]))])


def long_table(names=("track", "frame", "x", "y")):
    """One row a sighting, frame by frame, as trackers write."""
    frame, track = np.nonzero(VISIBLE.T)
    columns = [track + 100, frame, *PIXELS[track, frame].T + 0.5]
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def test_hopkins_layout(tmp_path):
    variables = {"x": homogeneous(PIXELS / 256), "y": homogeneous(PIXELS), "s": Y[:, None] + 1}
    savemat(path := tmp_path / "cars_truth.mat", variables | {"K": np.eye(3), "frames": 6})
    tracks = open_tracks(path)
    np.testing.assert_array_equal(tracks.points, PIXELS / 256)
    np.testing.assert_array_equal(tracks.pixels, PIXELS)
    np.testing.assert_array_equal(tracks.truth, Y)

    savemat(path, variables | {"m": VISIBLE, "s": WITH_OUTLIER + 1})
    tracks = open_tracks(path)
    np.testing.assert_array_equal(tracks.pixels, GAPPY)
    np.testing.assert_array_equal(tracks.truth, WITH_OUTLIER)


@pytest.mark.parametrize("mask", [{}, {"visibleSparse": VISIBLE}])
@pytest.mark.parametrize("dtype", [np.uint8, float])
def test_data_struct(tmp_path, mask, dtype):
    positions = (homogeneous(PIXELS) * VISIBLE).astype(dtype)
    fields = {"ySparse": positions, "yAll": np.tile(positions, (1, 2, 1)), **mask}
    fields |= {"GtLabel": WITH_OUTLIER + 1, "SparseIndex": np.arange(30) + 1}
    savemat(tmp_path / "a.mat", {"Data": fields})
    tracks = open_tracks(tmp_path / "a.mat")
    np.testing.assert_array_equal(tracks.points, GAPPY)
    np.testing.assert_array_equal(tracks.truth, WITH_OUTLIER)
    dense = open_tracks(tmp_path / "a.mat", ReadOptions(key="yAll"))
    np.testing.assert_array_equal(dense.points, np.tile(GAPPY, (2, 1, 1)))
    np.testing.assert_array_equal(dense.truth, np.r_[WITH_OUTLIER, [-1] * 30])


def test_an_array_marks_hidden_points_with_nan(tmp_path):
    np.save(tmp_path / "a.npy", GAPPY.astype(np.float32))
    np.testing.assert_array_equal(open_tracks(tmp_path / "a.npy").points, GAPPY)
    np.save(tmp_path / "a.npy", np.nan_to_num(GAPPY, nan=np.inf, posinf=np.inf))
    with pytest.raises(InputError, match="infinity"):
        open_tracks(tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", GAPPY * np.nan)
    with pytest.raises(InputError, match="every position"):
        open_tracks(tmp_path / "a.npy")


@pytest.mark.parametrize("mask", [{"visibility": VISIBLE.T[None]}, {"occluded": ~VISIBLE.T}])
def test_a_point_tracker_s_frames_first_layout_is_taken_by_option(tmp_path, mask):
    np.savez(tmp_path / "a.npz", tracks=PIXELS.swapaxes(0, 1)[None], **mask)
    with pytest.raises(InputError, match="--transpose"):
        open_tracks(tmp_path / "a.npz")
    tracks = open_tracks(tmp_path / "a.npz", ReadOptions(transpose=True))
    np.testing.assert_array_equal(tracks.points, GAPPY)


def test_visibility_from_a_file(tmp_path):
    np.save(tmp_path / "a.npy", PIXELS.swapaxes(0, 1))
    np.save(tmp_path / "seen.npy", VISIBLE.T)
    options = ReadOptions(transpose=True, visibility=str(tmp_path / "seen.npy"))
    np.testing.assert_array_equal(open_tracks(tmp_path / "a.npy", options).points, GAPPY)
    with pytest.warns(ResultWarning, match="--transpose"):
        open_tracks(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["track", "particle", "Track ID"])
@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}, {"index": False, "sep": "\t"}]
)
def test_a_long_table_is_pivoted(tmp_path, name, style):
    table = long_table((name, "frame", "x", "y")).assign(mass=3.5)
    table.assign(label=Y[table[name] - 100]).iloc[:, ::-1].to_csv(tmp_path / "a.csv", **style)
    tracks = open_tracks(tmp_path / "a.csv")
    np.testing.assert_array_equal(tracks.points, GAPPY + 0.5)
    np.testing.assert_array_equal(tracks.truth, Y)
    assert tracks.ids.tolist() == [str(100 + i) for i in range(30)]


def test_a_long_table_with_other_names_needs_columns(tmp_path):
    long_table("pqrs").to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match="--columns"):
        open_tracks(tmp_path / "a.csv")
    tracks = open_tracks(tmp_path / "a.csv", ReadOptions(columns="p,q,r,s"))
    np.testing.assert_array_equal(tracks.points, GAPPY + 0.5)


def test_a_track_seen_twice_in_a_frame_is_refused(tmp_path):
    pd.concat([long_table(), long_table()[3:4]]).to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match="track '103' has two rows for frame 0"):
        open_tracks(tmp_path / "a.csv")


@pytest.mark.parametrize("zipped", [False, True])
def test_a_data_set_lists_its_sequences_only(tmp_path, zipped):
    names = ["arm/arm_truth", "cars1/cars1_truth", "arm/Copy of arm_truth", "dancing/dancing_truth"]
    for name in [*names, "SeqList", "__MACOSX/._arm_truth"]:
        (path := tmp_path / "set" / f"{name}.mat").parent.mkdir(parents=True, exist_ok=True)
        savemat(path, {"x": homogeneous(PIXELS)})
    (tmp_path / "set" / "README.txt").write_text("About")
    source = tmp_path / "set"
    entries = list_entries(shutil.make_archive(source, "zip", source) if zipped else source)
    assert [entry.name for entry in entries] == ["arm", "cars1"]
    with entries[0].on_disk() as path:
        np.testing.assert_array_equal(open_tracks(path).points, PIXELS)


def test_hopkins_155(shared_data):
    entries = list_entries(shared_data / "Hopkins155")
    motions = Counter(open_tracks(entry.path).truth.max() + 1 for entry in entries)
    assert motions == {2: 120, 3: 35}


def test_kt3dmoseg(shared_data):
    clips = [open_tracks(entry.path) for entry in list_entries(shared_data / "KT3DMoSeg")]
    assert len(clips) == 22
    assert all(np.isnan(clip.points).any() and clip.truth.max() >= 1 for clip in clips)
