"""What the pictures show."""

from itertools import permutations

import numpy as np
from matplotlib.figure import Figure

from sketchsc import Hypergraph, plots
from sketchsc.datasets import make_subspaces
from sketchsc.plots.hypergraphs import draw_similarity
from sketchsc.plots.points import flat_view


def test_the_similarity_is_the_weight_shared_by_each_pair():
    edges, weights, labels = [[0, 1, 2], [2, 3], [1], [0, 2]], [2, 3, 5, 1], np.array([1, 0, 1, 0])
    expected = np.zeros((4, 4))
    for edge, weight in zip(edges, weights, strict=True):
        for pair in permutations(edge, 2):
            expected[pair] += weight / (len(edge) - 1)
    picture = draw_similarity(Figure().subplots(), Hypergraph(edges, weights), labels)
    np.testing.assert_allclose(picture.get_array(), expected[np.ix_([1, 3, 0, 2], [1, 3, 0, 2])])


def test_the_flat_view_gives_each_subspace_its_own_direction():
    points, labels = make_subspaces(600, 3, 3, 30, random_state=0)
    view = flat_view(points, labels)
    for label in range(3):
        angle = np.pi * label / 3
        direction = np.linalg.svd(view[labels == label], full_matrices=False)[2][0]
        assert abs(direction @ [np.cos(angle), np.sin(angle)]) > 0.99


def test_mistakes_are_ringed_where_the_track_is_first_seen():
    tracks = np.arange(24.0).reshape(4, 3, 2)
    tracks[2, 0] = np.nan
    figure = plots.plot_tracks(tracks, np.array([0, 0, 1, -1]), np.arange(4) == 2, "title")
    marks = {marks.get_label(): marks.get_offsets() for marks in figure.axes[0].collections}
    np.testing.assert_array_equal(marks["mistakes (1)"], tracks[2:3, 1])
    np.testing.assert_array_equal(marks["unassigned (1)"], tracks[3:, 0])
