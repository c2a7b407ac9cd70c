"""Subspace clustering and motion segmentation by hypergraph sketching."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sketchsc.estimators import MotionSegmentation, SketchSC
    from sketchsc.feedback import InputError, ResultWarning
    from sketchsc.hypergraph import Hypergraph, hsc, hsclr
    from sketchsc.metrics import error_fraction
    from sketchsc.pipeline import build_sketch, cluster_sketch, load_sketch
    from sketchsc.sketch.fit import affine_fit

__version__ = "0.1.0"

__all__ = [
    "Hypergraph",
    "InputError",
    "MotionSegmentation",
    "ResultWarning",
    "SketchSC",
    "affine_fit",
    "build_sketch",
    "cluster_sketch",
    "error_fraction",
    "hsc",
    "hsclr",
    "load_sketch",
]

# Names load on first use, so that the command starts without Numba or scikit-learn.
_MODULES = {
    "Hypergraph": "hypergraph",
    "InputError": "feedback",
    "MotionSegmentation": "estimators",
    "ResultWarning": "feedback",
    "SketchSC": "estimators",
    "affine_fit": "sketch.fit",
    "build_sketch": "pipeline",
    "cluster_sketch": "pipeline",
    "error_fraction": "metrics",
    "hsc": "hypergraph",
    "hsclr": "hypergraph",
    "load_sketch": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sketchsc' has no attribute {name!r}")
    return getattr(import_module(f"sketchsc.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
