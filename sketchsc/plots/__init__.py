"""Pictures of a clustering: tracks, points, sketches and hypergraphs."""

from sketchsc.plots.points import plot_points, plot_sketch
from sketchsc.plots.tracks import plot_tracks

__all__ = ["plot_points", "plot_sketch", "plot_tracks"]
