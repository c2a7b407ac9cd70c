"""Motion segmentation: from a video to tracks, from tracks to a sketch, and on to motions."""

from sketchsc.motion.scenes import make_tracks
from sketchsc.motion.sketch import MotionSketch, sketch_tracks
from sketchsc.motion.tracker import track_video

__all__ = ["MotionSketch", "make_tracks", "sketch_tracks", "track_video"]
