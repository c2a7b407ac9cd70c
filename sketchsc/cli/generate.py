"""``sketchsc generate``."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from typer import Argument, Option

from sketchsc._core.atomic import check_output
from sketchsc._core.checks import as_seed, format_bytes
from sketchsc._core.feedback import InputError, note
from sketchsc.cli.options import (
    Overwrite,
    Seed,
    check_hypergraph_name,
    check_new,
    check_target,
    given,
    labels_kept_beside,
    option,
    refuse_options,
)

# For each model, the options that it takes, and the library's name for each.
_PARAMETERS = {
    "points": {
        "-n": "n_samples",
        "-k": "n_clusters",
        "--dim": "subspace_dim",
        "--features": "n_features",
        "--noise": "noise",
        "--noise-convention": "noise_convention",
        "--affine": "affine",
        "--n-outliers": "n_outliers",
        "--sorted": "in_order",
        "--dtype": "dtype",
    },
    "tracks": {
        "-n": "n_tracks",
        "-k": "n_clusters",
        "--frames": "n_frames",
        "--noise": "noise",
        "--hidden": "hidden",
        "--n-outliers": "n_outliers",
    },
    "blocks": {
        "-n": "n_nodes",
        "-k": "n_clusters",
        "--edge-size": "edge_size",
        "--edges": "n_edges",
        "-p": "p",
        "-q": "q",
    },
    "censored": {
        "-n": "n_nodes",
        "--edge-size": "edge_size",
        "--edges": "n_edges",
        "--noise": "theta",
    },
    "clique": {"-n": "n_nodes", "--edge-size": "edge_size", "--clique-size": "clique_size"},
}


def generate(
    model: Annotated[
        Literal["points", "tracks", "blocks", "censored", "clique"],
        Argument(
            metavar="MODEL", help="points, tracks, or a hypergraph: blocks, censored, clique."
        ),
    ] = "points",
    *,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="Its suffix sets the format.")
    ],
    size: Annotated[
        str | None, option("-n", "N", "How many in all, or in each cluster: 2000,100,100.")
    ] = None,
    clusters: Annotated[
        int | None, Option("-k", "--clusters", metavar="K", help="Number of clusters.")
    ] = None,
    noise: Annotated[
        float | None,
        option("--noise", "X", "σ for points and tracks; θ for the censored model."),
    ] = None,
    n_outliers: Annotated[
        int | None, option("--n-outliers", "N", "Further points or tracks, labelled -1.")
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    dim: Annotated[
        str | None, option("--dim", "M", "Dimension of the flats, or of each: 2,3,4.", "Points")
    ] = None,
    features: Annotated[int | None, option("--features", "L", "Coordinates.", "Points")] = None,
    noise_convention: Annotated[
        Literal["coordinate", "length"] | None,
        option(
            "--noise-convention",
            "NAME",
            "σ applies to each coordinate, or to the noise's length.",
            "Points",
        ),
    ] = None,
    affine: Annotated[bool, option("--affine", "", "Flats miss the origin.", "Points")] = False,
    in_order: Annotated[bool, option("--sorted", "", "Sort by cluster.", "Points")] = False,
    dtype: Annotated[
        Literal["float32", "float64"] | None,
        option("--dtype", "TYPE", "float32 (the default) or float64.", "Points"),
    ] = None,
    frames: Annotated[int | None, option("--frames", "F", "Frames.", "Tracks")] = None,
    hidden: Annotated[
        float | None, option("--hidden", "X", "Share of positions hidden.", "Tracks")
    ] = None,
    edge_size: Annotated[
        int | None, option("--edge-size", "D", "Nodes in an edge.", "Hypergraphs")
    ] = None,
    edges: Annotated[
        float | None, option("--edges", "M", "Expected number of edges.", "Hypergraphs")
    ] = None,
    p: Annotated[
        str | None, option("-p", "P", "Mean weight inside a cluster, or in each.", "Hypergraphs")
    ] = None,
    q: Annotated[
        float | None, option("-q", "Q", "Mean weight across clusters.", "Hypergraphs")
    ] = None,
    clique_size: Annotated[
        int | None, option("--clique-size", "S", "Nodes in the clique.", "Hypergraphs")
    ] = None,
) -> None:
    """Write synthetic points, tracks or a hypergraph, with the true labels."""
    values = {
        "-n": _numbers(size, _whole, "-n"),
        "-k": clusters,
        "--noise": noise,
        "--n-outliers": n_outliers,
        "--dim": _numbers(dim, _whole, "--dim"),
        "--features": features,
        "--noise-convention": noise_convention,
        "--affine": affine or None,
        "--sorted": in_order or None,
        "--dtype": dtype,
        "--frames": frames,
        "--hidden": hidden,
        "--edge-size": edge_size,
        "--edges": edges,
        "-p": _numbers(p, float, "-p"),
        "-q": q,
        "--clique-size": clique_size,
    }
    arguments = given(**{name: values.pop(flag) for flag, name in _PARAMETERS[model].items()})
    refuse_options(values, f"the {model} model")
    check_output(output)
    for path in [output, *labels_kept_beside(output)]:
        check_new(path, overwrite)
    if model == "points":
        what = _write_points(output, as_seed(seed), **arguments)
    elif model == "tracks":
        what = _write_tracks(output, seed, arguments)
    else:
        what = _write_hypergraph(output, model, seed, arguments)
    note(f"wrote {output}: {what}, {format_bytes(output.stat().st_size)}")


def _whole(text: str) -> int:
    if not (number := float(text)).is_integer():  # Through float, so that 1e7 is understood.
        raise ValueError(text)
    return int(number)


def _numbers(text: str | None, parse: Callable[[str], float], option: str) -> Any:
    """Parse one number, or a list of them with one for each cluster."""
    if text is None:
        return None
    parts = text.split(",")
    try:
        numbers = [parse(part) for part in parts]
    except ValueError:
        raise InputError(f"{option} is {text!r}; give a number, or one a cluster: 3,2,2") from None
    return numbers if len(numbers) > 1 else numbers[0]


def _write_points(path: Path, seed: int, dtype: str = "float32", **arguments: Any) -> str:
    from sketchsc.datasets import SubspaceModel
    from sketchsc.io.writers import POINT_SUFFIXES, write_points

    check_target(path, POINT_SUFFIXES)
    model = SubspaceModel(shuffle=not arguments.pop("in_order", False), **arguments)
    n, features = model.shape
    write_points(path, model.shape, np.dtype(dtype), model.blocks(seed))
    return f"{n:,} points × {features:,} features in {len(model.sizes)} clusters"


def _write_tracks(path: Path, seed: int, arguments: dict[str, Any]) -> str:
    from sketchsc.io.writers import TRACK_SUFFIXES, write_tracks
    from sketchsc.motion.scenes import make_tracks

    check_target(path, TRACK_SUFFIXES)
    tracks, labels = make_tracks(**arguments, random_state=seed)
    write_tracks(path, tracks, labels)
    return f"{len(tracks):,} tracks × {tracks.shape[1]:,} frames in {labels.max() + 1} motions"


def _write_hypergraph(path: Path, model: str, seed: int, arguments: dict[str, Any]) -> str:
    from sketchsc import hypergraph
    from sketchsc.io import write_hypergraph

    check_hypergraph_name(path)
    makers: dict[str, Callable[..., tuple[hypergraph.Hypergraph, np.ndarray]]] = {
        "blocks": hypergraph.make_block_model,
        "censored": hypergraph.make_censored_model,
        "clique": hypergraph.make_planted_clique,
    }
    graph, labels = makers[model](**arguments, random_state=seed)
    write_hypergraph(graph, path, labels)
    return f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges"
