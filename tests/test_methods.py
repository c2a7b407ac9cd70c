import numpy as np
import pytest

from sketchsc import InputError, baselines, build_sketch, error_fraction
from sketchsc.datasets import make_subspaces
from sketchsc.inputs import SketchFile
from sketchsc.methods import METHODS, Options, get_method, run
from sketchsc.motion import make_tracks

each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def test_every_baseline_is_listed_with_a_look_of_its_own():
    listed = {name.replace("-", "") for name in METHODS}
    assert {name.lower() for name in baselines.__all__} <= listed
    assert len({method.color for method in METHODS.values()}) == len(METHODS)
    assert len({method.marker for method in METHODS.values()}) == len(METHODS)


@each_method
def test_clusters_points_of_the_given_dimension(method):
    points, truth = make_subspaces(200, 2, subspace_dim=4, random_state=0)
    points.flags.writeable = False  # The figures hand one draw to every method.
    assert (
        error_fraction(truth, run(points, method, Options(2, 0, {"subspace_dim": 4})).labels)
        <= 0.02
    )


@each_method
def test_handles_gaps_or_says_that_it_cannot(method):
    tracks, truth = make_tracks(120, 2, hidden=0.2, random_state=0)
    if method.name in ("hsclr", "hsc"):
        assert error_fraction(truth, run(tracks, method, Options(2)).labels) <= 0.05
    else:
        with pytest.raises(InputError, match="cannot handle gaps"):
            run(tracks, method, Options(2))


def test_refusals_name_the_remedy():
    assert get_method(" SSC ") is METHODS["ssc"]
    with pytest.raises(InputError, match="choose from hsclr, "):
        get_method("kmeans")
    with pytest.raises(InputError, match="give it with -k"):
        run(np.eye(9), "ssc", Options())
    with pytest.raises(InputError, match=r"choose from hsclr, hsclr-uniform, hsclr-paper, hsc$"):
        run(SketchFile(build_sketch(np.eye(9))), "ssc", Options(2))
