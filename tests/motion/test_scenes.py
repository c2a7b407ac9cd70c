import numpy as np
import pytest

from sketchsc import InputError
from sketchsc.motion import make_tracks


def epipolar_misfit(tracks):
    before, after = (np.insert(tracks[:, frame] / 300 - 1, 2, 1, axis=1) for frame in (0, -1))
    return np.linalg.svd(np.einsum("ia,ib->iab", after, before).reshape(-1, 9))[1][-1]


def test_each_motion_is_rigid_and_no_two_are_alike():
    tracks, labels = make_tracks([80, 40, 30], noise=0, random_state=0)
    assert np.bincount(labels).tolist() == [80, 40, 30]
    for motion in range(3):
        assert epipolar_misfit(tracks[labels == motion]) < 1e-10
        assert epipolar_misfit(tracks[labels != motion]) > 1e-3


def test_gaps_outliers_and_noise_are_as_asked():
    tracks, labels = make_tracks(500, 2, 40, hidden=0.6, n_outliers=25, random_state=1)
    assert tracks.shape == (525, 40, 2) and (labels == -1).sum() == 25
    assert np.isnan(tracks).mean() == pytest.approx(0.6, abs=0.02)
    clean, noisy = (make_tracks(noise=noise, random_state=1)[0] for noise in (0, 2))
    assert np.std(noisy - clean) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    "arguments",
    [{"hidden": 1}, {"noise": -1}, {"n_frames": 1}, {"n_tracks": [9, 9], "n_clusters": 3}],
)
def test_impossible_scenes_are_refused(arguments):
    with pytest.raises(InputError):
        make_tracks(**arguments)
