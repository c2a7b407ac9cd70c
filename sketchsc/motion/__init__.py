"""Tracks to sketch: cores fitted in pairs of frames."""

from sketchsc.motion.scenes import make_tracks
from sketchsc.motion.sketch import MotionSketch, sketch_tracks

__all__ = ["MotionSketch", "make_tracks", "sketch_tracks"]
