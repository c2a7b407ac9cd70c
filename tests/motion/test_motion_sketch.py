import pickle
from pathlib import Path

import numpy as np
import pytest

from sketchsc import InputError, MotionSegmentation, error_fraction, hsc, hsclr, load_sketch
from sketchsc.motion import MotionSketch, make_tracks, sketch_tracks
from sketchsc.motion.tracks import key_frames


@pytest.fixture(scope="module")
def scene():
    tracks, truth = make_tracks(200, 3, 15, hidden=0.2, random_state=1)
    tracks[0] = np.nan  # So that the sample's numbering differs from the tracks'.
    truth[0] = -1
    return tracks, truth, sketch_tracks(tracks, 2, random_state=0)


def test_a_saved_sketch_is_clustered_with_another_k(scene, tmp_path):
    tracks, truth, sketch = scene
    sketch.save(tmp_path / "clip.h5")
    labels = hsclr(load_sketch(tmp_path / "clip.h5"), 3, random_state=0)
    assert error_fraction(truth, labels) == 0
    np.testing.assert_array_equal(labels, MotionSegmentation(3, random_state=0).fit_predict(tracks))
    np.testing.assert_array_equal(labels, hsclr(pickle.loads(pickle.dumps(sketch)), 3))


def test_the_spectral_stage_alone_separates_clear_motions(scene):
    _, truth, sketch = scene
    assert error_fraction(truth, hsc(sketch, 3, random_state=0)) <= 0.02
    rows, coordinates = sketch.embedding(3, seed=0, max_points=50)
    same = truth[rows, None] == truth[rows]
    assert coordinates.shape == (50, 3)
    assert np.mean((coordinates @ coordinates.T > 0.5) == same) > 0.95


def test_edges_join_a_core_to_a_track_of_its_motion(scene):
    _, truth, sketch = scene
    edges, weights = sketch.edges()
    assert edges.shape == (len(weights), 9) and 0 not in edges
    assert (np.diff(np.sort(edges), axis=1) > 0).all()
    motions = truth[edges]
    pure = (motions[:, :8] == motions[:, :1]).all(axis=1)
    assert np.mean(motions[pure, 8] == motions[pure, 0]) > 0.9


def test_a_version_1_file_still_loads():
    """It holds `make_tracks([40, 20], n_frames=8, random_state=0)`, sketched with seed 0."""
    sketch = load_sketch(Path(__file__).with_name("motion-v1.h5"))
    labels = hsclr(sketch, 2, random_state=0)
    truth = "000010101100100100001001000000010001100100111000101010011000"
    assert "".join(map(str, labels)) == truth


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("kept", lambda array: array[1:]),
        ("sample", lambda array: array + 1000),
        ("cores", lambda array: array + 1000),
        ("positions", lambda array: array[:, 1:]),
    ],
)
def test_arrays_that_disagree_are_refused(scene, tmp_path, name, damage):
    sketch = scene[2]
    arrays = sketch.arrays | {name: damage(sketch.arrays[name])}
    MotionSketch(sketch.header, arrays).save(tmp_path / "clip.h5")
    with pytest.raises(InputError, match="damaged"):
        load_sketch(tmp_path / "clip.h5")


def test_key_frames_are_few_and_show_every_track():
    visible = np.ones((50, 400), bool)
    visible[0, :101], visible[0, 105:] = False, False
    frames = key_frames(visible)
    assert len(frames) <= 20 and visible[:, frames].sum(axis=1).min() == 3
