import numpy as np
import pytest

from sketchsc.baselines.base import stack_tracks
from sketchsc.baselines.completion import complete_tracks

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def tracks():
    rng = np.random.default_rng(0)
    paths = rng.standard_normal((4, 12, 2)).cumsum(axis=1)
    return 300 + 20 * np.tensordot(rng.standard_normal((150, 4)), paths, 1)


@pytest.mark.parametrize(("noise", "rank"), [(0, 4), (0, 8), (0.5, 8)])
def test_lost_tracks_are_continued_and_seen_positions_kept(tracks, noise, rank):
    seen = tracks + np.random.default_rng(1).normal(0, noise, tracks.shape)
    seen[:50, 7:] = seen[50:100, :5] = np.nan
    filled, hidden = complete_tracks(seen, rank), np.isnan(seen)
    np.testing.assert_array_equal(filled[~hidden], seen[~hidden])
    assert np.abs(filled - tracks)[hidden].mean() < tracks.std() / 1000 + 2 * noise


def test_blank_tracks_and_frames(tracks):
    tracks[0] = tracks[1, 1:] = tracks[:, 5] = np.nan
    points = stack_tracks(tracks, "SSC", 50)
    assert points.shape == (150, 22)
    assert np.abs(points).max() < 1.5


def test_still_tracks_stay_still():
    tracks = np.ones((9, 4, 2))
    tracks[0, 0] = np.nan
    np.testing.assert_allclose(complete_tracks(tracks, 7), 1)
