"""The scikit-learn estimators."""

from sketchsc.estimators.motion import MotionSegmentation
from sketchsc.estimators.subspace import SketchSC

__all__ = ["MotionSegmentation", "SketchSC"]
