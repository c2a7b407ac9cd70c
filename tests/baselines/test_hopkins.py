"""Mean errors on Hopkins 155, against Ghoshdastidar and Dukkipati, JMLR 18 (2017), Table 1."""

import numpy as np
import pytest

from sketchsc import error_fraction
from sketchsc.baselines import LRR, NSN, SCC, SGC, SSC, SSCOMP, TSC, Tetris
from sketchsc.io.folders import list_entries
from sketchsc.io.tracks import open_tracks


@pytest.fixture(scope="module")
def sequences(shared_data):
    return [open_tracks(entry.path) for entry in list_entries(shared_data / "Hopkins155")]


def percents(baseline, sequences):
    return [
        100
        * error_fraction(s.truth, baseline(s.truth.max() + 1, random_state=0).fit_predict(s.points))
        for s in sequences
    ]


@pytest.mark.parametrize(
    ("baseline", "published"), [(SSC, 2.18), (TSC, 20.73), (SSCOMP, 19.34), (NSN, 4.67)]
)
def test_mean_error_is_within_a_point_of_the_published_one(sequences, baseline, published):
    assert np.mean(percents(baseline, sequences)) == pytest.approx(published, abs=1)


@pytest.mark.parametrize("baseline", [LRR, SCC, SGC, Tetris])
def test_slow_methods_segment_a_typical_sequence(sequences, baseline):
    # A few failures make up the mean, so on a sample only the median means anything.
    assert np.median(percents(baseline, sequences[::16])) <= 2
