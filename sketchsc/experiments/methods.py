"""The one table of methods, through which commands and figures run any of them on any input.

Estimators are imported on first use, so that the command can list the methods cheaply.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

import sketchsc
from sketchsc.checks import Count, check_choice
from sketchsc.feedback import InputError

if TYPE_CHECKING:
    from sketchsc.hypergraph.protocols import EdgeSource

Kind = Literal["points", "tracks", "hypergraph"]
Data: TypeAlias = "np.ndarray | EdgeSource"
Runner: TypeAlias = "Callable[[Data, Count, Count, int], np.ndarray]"

_MOTION_DIM = 3
_MOTION_TUPLE = 5


@dataclass(frozen=True)
class Method:
    """A way to cluster, and how tables and figures show it."""

    name: str
    label: str
    color: str
    marker: str
    runner: Runner
    kinds: tuple[Kind, ...] = ("points", "tracks")
    iterative: bool = False  # It returns to the points after clustering, so it cannot be a sketch.
    handles_gaps: bool = False

    def run(
        self, data: Data, n_clusters: Count, subspace_dim: Count = "auto", seed: int = 0
    ) -> np.ndarray:
        """Cluster points (n, features), tracks (n, frames, 2), a hypergraph or a sketch.

        Returns labels (n,). Raises `InputError`, before any long work, if the method cannot take
        this input: its kind, its gaps or its size. `subspace_dim` applies to points only.
        """
        kind = kind_of(data)
        if kind not in self.kinds:
            raise InputError(
                f"{self.label} needs points or tracks, not a hypergraph or a sketch; "
                f"choose from {', '.join(methods_for(kind))}"
            )
        return self.runner(data, n_clusters, subspace_dim if kind == "points" else "auto", seed)


def kind_of(data: Data) -> Kind:
    """Tell points (n, features) from tracks (n, frames, 2) and from a hypergraph or sketch."""
    if isinstance(data, np.ndarray):
        return "tracks" if data.ndim == 3 else "points"
    return "hypergraph"


def _default_model(
    data: np.ndarray, k: Count, dim: Count, seed: int
) -> "sketchsc.SketchSC | sketchsc.MotionSegmentation":
    if data.ndim == 3:
        return sketchsc.MotionSegmentation(k, random_state=seed).fit(data)
    return sketchsc.SketchSC(k, subspace_dim=dim, random_state=seed).fit(data)


def _hsclr(data: Data, k: Count, dim: Count, seed: int) -> np.ndarray:
    if isinstance(data, np.ndarray):
        return _default_model(data, k, dim, seed).labels_
    return sketchsc.hsclr(data, k, random_state=seed)


def _hsc(data: Data, k: Count, dim: Count, seed: int) -> np.ndarray:
    if isinstance(data, np.ndarray):
        model = _default_model(data, k, dim, seed)
        data, k = model.sketch_, model.n_clusters_
    return sketchsc.hsc(data, k, random_state=seed)


def _uniform(variant: str, data: Data, k: Count, dim: Count, seed: int) -> np.ndarray:
    from sketchsc.baselines.base import stack_tracks

    if not isinstance(data, np.ndarray):
        return sketchsc.hsclr(data, k, variant=variant, random_state=seed)
    size = None
    if data.ndim == 3:
        data, dim, size = stack_tracks(data, "the uniform sampler"), _MOTION_DIM, _MOTION_TUPLE
    model = sketchsc.SketchSC(
        k, subspace_dim=dim, sampler="uniform", tuple_size=size, variant=variant, random_state=seed
    )
    return model.fit_predict(data)


def _baseline(class_name: str, data: Data, k: Count, dim: Count, seed: int) -> np.ndarray:
    from sketchsc import baselines

    if k == "auto":
        raise InputError(f"{class_name} does not estimate the number of clusters; give it with -k")
    model = getattr(baselines, class_name)(k, random_state=seed)
    if dim != "auto" and "subspace_dim" in model.get_params():
        model.set_params(subspace_dim=dim)
    return model.fit_predict(data)


_ANY: tuple[Kind, ...] = ("points", "tracks", "hypergraph")

# The baselines take Paul Tol's colour-blind safe "muted" set, and markers repeat the distinction.
METHODS = {
    method.name: method
    for method in (
        Method("hsclr", "HSCLR", "#000000", "o", _hsclr, _ANY, handles_gaps=True),
        Method("hsclr-uniform", "HSCLR, uniform", "#D55E00", "s", partial(_uniform, "practical")),
        Method("hsclr-paper", "HSCLR, literal", "#E69F00", "D", partial(_uniform, "paper"), _ANY),
        Method("hsc", "HSC", "#777777", "h", _hsc, _ANY, handles_gaps=True),
        Method("ssc", "SSC", "#332288", "^", partial(_baseline, "SSC")),
        Method("tsc", "TSC", "#117733", "v", partial(_baseline, "TSC")),
        Method("ssc-omp", "SSC-OMP", "#88CCEE", "<", partial(_baseline, "SSCOMP")),
        Method("lrr", "LRR", "#882255", ">", partial(_baseline, "LRR")),
        Method("nsn", "NSN", "#44AA99", "p", partial(_baseline, "NSN")),
        Method("ttm", "TTM", "#999933", "P", partial(_baseline, "TTM")),
        Method("scc", "SCC", "#CC6677", "X", partial(_baseline, "SCC"), iterative=True),
        Method("sgc", "SGC", "#DDCC77", "*", partial(_baseline, "SGC"), iterative=True),
        Method("tetris", "Tetris", "#AA4499", "d", partial(_baseline, "Tetris"), iterative=True),
    )
}


def get_method(name: str) -> Method:
    """Look a method up by name, in any case, or refuse with the list of names."""
    name = name.strip().lower()
    check_choice(name, "method", tuple(METHODS))
    return METHODS[name]


def methods_for(kind: Kind) -> list[str]:
    """Return the names of the methods that take this kind of input."""
    return [name for name, method in METHODS.items() if kind in method.kinds]
