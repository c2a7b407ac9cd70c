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
def test_gaps_are_handled_or_filled_with_a_note(method, caplog):
    tracks, truth = make_tracks(120, 2, hidden=0.2, random_state=0)
    with caplog.at_level("INFO", "sketchsc"):
        labels = run(tracks, method, Options(2)).labels
    assert ("PCA of rank 8" in caplog.text) == (method.name not in ("hsclr", "hsc"))
    assert set(labels) == {0, 1}
    if method.name in ("hsclr", "hsc", "ssc", "lrr", "lsr"):
        assert error_fraction(truth, labels) <= 0.05


def test_an_idle_dimension_is_noted_only_if_it_was_given(caplog):
    tracks, _ = make_tracks(60, 2, random_state=0)
    for dim in ("auto", 3):
        with caplog.at_level("INFO", "sketchsc"):
            run(tracks, "tsc", Options(2, 0, {"subspace_dim": dim}))
        assert ("--dim has no effect" in caplog.text) == (dim == 3)


def test_refusals_name_the_remedy():
    assert get_method(" SSC ") is METHODS["ssc"]
    with pytest.raises(InputError, match="choose from hsclr, "):
        get_method("kmeans")
    with pytest.raises(InputError, match="give it with -k"):
        run(np.eye(9), "ssc", Options())
    with pytest.raises(InputError, match=r"choose from hsclr, hsclr-uniform, hsclr-paper, hsc$"):
        run(SketchFile(build_sketch(np.eye(9))), "ssc", Options(2))
