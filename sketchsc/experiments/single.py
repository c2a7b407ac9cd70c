"""One method on one input: the work of ``sketchsc cluster``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import sketchsc
from sketchsc.checks import Count, require_memory
from sketchsc.experiments.methods import Data, Method
from sketchsc.feedback import InputError, note
from sketchsc.inputs import Input, SketchFile
from sketchsc.io.points import Points
from sketchsc.io.tracks import Tracks

if TYPE_CHECKING:
    from sketchsc.hypergraph import Hypergraph
    from sketchsc.pipeline import Flat
    from sketchsc.sketch.base import Sketch

# The sampler behind each method that works from a sketch, and so can stream its points.
_SAMPLERS = {
    "hsclr": "anchored",
    "hsc": "anchored",
    "hsclr-uniform": "uniform",
    "hsclr-paper": "uniform",
}
_SKETCHING = ("subspace_dim", "tuple_size", "rate", "scale", "whiten", "project", "memory")
_IN_MEMORY_POINTS = 200_000  # The sketch of more is kept on disk.


@dataclass(frozen=True)
class Request:
    """What to do. `settings` holds the options that were given, under the library's names."""

    method: Method
    n_clusters: Count | None = None
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if "outliers" in self.settings and self.method.name != "hsclr":
            raise InputError(f"--outliers does not apply to {self.method.name}; leave it out")

    @property
    def k(self) -> Count:
        return self.n_clusters or "auto"

    @property
    def variant(self) -> str:
        return "paper" if self.method.name == "hsclr-paper" else "practical"

    def only(self, *names: str, on: str) -> dict[str, Any]:
        """Return the settings, refusing any but those named, as it would have no effect."""
        settings = dict(self.settings)
        if "subspace_dim" not in names and settings.pop("subspace_dim", None):
            note(f"--dim has no effect on {on}")
        for name in settings.keys() - names:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to {self.method.name} on {on}; "
                "leave it out"
            )
        return settings


class Result(NamedTuple):
    """Labels (n,), and whatever else the method gives."""

    labels: np.ndarray
    confidence: np.ndarray | None = None
    flats: "Sequence[Flat] | None" = None


def data_of(found: Input) -> Data:
    """Return an input as `Method.run` takes it, which for points is whole and in memory."""
    if isinstance(found, Points):
        n, features = found.rows.shape
        remedy = "`sketchsc cluster` with the default method reads them in parts"
        require_memory(8 * n * features, f"{n:,} points", remedy)
        return found.rows.read(0, n)
    if isinstance(found, Tracks):
        return found.points
    return found.sketch if isinstance(found, SketchFile) else found.graph


def cluster_input(found: Input, request: Request, scratch: Path) -> Result:
    """Cluster any input. A large sketch goes in the folder `scratch`, and is read from there."""
    if isinstance(found, Points):
        return _cluster_points(found, request, scratch)
    if isinstance(found, Tracks):
        return _cluster_tracks(found, request)
    if isinstance(found, SketchFile):
        return _cluster_saved_sketch(found, request)
    return _cluster_hypergraph(found.graph, request)


def _cluster_points(points: Points, request: Request, scratch: Path) -> Result:
    method, n = request.method, points.rows.shape[0]
    if method.name not in _SAMPLERS:
        dim = request.only("subspace_dim", on="points").get("subspace_dim", "auto")
        return Result(method.run(data_of(points), request.k, dim, request.seed))
    settings = request.only(*_SKETCHING, "outliers", on="points")
    settings.pop("outliers", None)
    sketch = sketchsc.build_sketch(
        points.rows,
        scratch / "sketch.h5" if n > _IN_MEMORY_POINTS else None,
        n_clusters=request.k,
        sampler=_SAMPLERS[method.name],
        random_state=request.seed,
        **settings,
    )
    return _from_sketch(sketch, points, request)


def _cluster_tracks(tracks: Tracks, request: Request) -> Result:
    request.only(on="tracks")
    if _SAMPLERS.get(request.method.name) != "anchored":
        return Result(request.method.run(tracks.points, request.k, seed=request.seed))
    from sketchsc.motion import sketch_tracks

    sketch = sketch_tracks(tracks.points, request.k, random_state=request.seed)
    return _from_sketch(sketch, None, request)


def _cluster_saved_sketch(found: SketchFile, request: Request) -> Result:
    method, header = request.method, found.sketch.header
    dim = request.only("subspace_dim", "outliers", on="a sketch").get("subspace_dim", "auto")
    if dim not in ("auto", header.get("subspace_dim", dim)):
        raise InputError(
            f"this sketch was made with --dim {header['subspace_dim']}; leave --dim out, "
            "or sketch the points again"
        )
    if method.name not in _SAMPLERS:
        raise InputError(f"{method.label} cannot use a sketch; give it the points")
    if method.name == "hsclr-uniform" and header["sampler"] != "uniform":
        raise InputError("this sketch is not uniform; use --method hsclr, or sketch again")
    points = found.source if isinstance(found.source, Points) else None
    return _from_sketch(found.sketch, points, request)


def _from_sketch(sketch: "Sketch", points: Points | None, request: Request) -> Result:
    from sketchsc.pipeline import cluster_sketch

    if request.method.name == "hsc":
        k = request.n_clusters or sketch.header["n_clusters"] or "auto"
        return Result(sketchsc.hsc(sketch, k, random_state=request.seed))
    found = cluster_sketch(
        sketch,
        request.n_clusters,
        rows=points.rows if points else None,
        variant=request.variant,
        outliers="outliers" in request.settings,
        random_state=request.seed,
    )
    return Result(found.labels, found.confidence, found.flats)


def _cluster_hypergraph(graph: "Hypergraph", request: Request) -> Result:
    from sketchsc import hypergraph

    method, seed = request.method, request.seed
    if "hypergraph" not in method.kinds:
        return Result(method.run(graph, request.k))  # It refuses, and lists the methods that do.
    planted = ("censored", "clique_size") if method.name == "hsclr" else ()
    settings = request.only("disassortative", *planted, on="a hypergraph")
    if settings.keys() & planted and (len(settings) > 1 or request.k not in (2, "auto")):
        raise InputError("--censored and --clique-size each find two clusters; give one alone")
    if "censored" in settings:
        return Result(hypergraph.censored_hsclr(graph, random_state=seed))
    if "clique_size" in settings:
        clique = hypergraph.find_clique(graph, settings["clique_size"], random_state=seed)
        return Result(np.isin(np.arange(graph.n_nodes), clique).astype(np.int32))
    run = hypergraph.hsc if method.name == "hsc" else hypergraph.hsclr
    labels = run(graph, request.k, variant=request.variant, random_state=seed, **settings)
    return Result(labels, hypergraph.node_confidence(graph, labels, **settings))
