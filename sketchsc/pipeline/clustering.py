"""A sketch to labels, with what a user needs in order to trust them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sketchsc.checks import (
    Count,
    Seed,
    as_seed,
    check_choice,
    check_flag,
    check_n_clusters,
    is_auto,
    refuse_path,
)
from sketchsc.feedback import InputError, note, warn
from sketchsc.hypergraph import hsclr, node_confidence
from sketchsc.io.rows import RowSource, as_rows
from sketchsc.sketch.anchored.labeller import Labeller
from sketchsc.sketch.anchored.sketch import AnchoredSketch
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.flats import Flat, fit_flats
from sketchsc.threads import serial_blas, spans

_FEW_A_DIMENSION = 4


@dataclass(frozen=True)
class Clustering:
    """The result of `cluster_sketch`.

    Attributes
    ----------
    labels : int array of shape (n,)
        From 0, in order of first appearance. -1 marks an outlier, or a track too short to judge.
    confidence : array of shape (n,), in [0, 1]
    sizes : int array of shape (clusters,)
    flats : list of `Flat`, or None if the points were not given
    """

    labels: np.ndarray
    confidence: np.ndarray
    sizes: np.ndarray
    flats: list[Flat] | None
    _labeller: Labeller | None = None


def cluster_sketch(
    sketch: Sketch,
    n_clusters: Count | None = None,
    *,
    rows: ArrayLike | RowSource | None = None,
    variant: str = "practical",
    outliers: bool = False,
    random_state: Seed = None,
) -> Clustering:
    """Cluster a sketch as `hsclr` does, and add confidences, outliers and the clusters' flats.

    Parameters
    ----------
    sketch : Sketch
    n_clusters : int or "auto", optional
        By default, the k that the sketch was made for.
    rows : array of shape (n, features), optional
        The sketched points. They serve only to fit the flats, and change no label.
    variant, outliers
        As in `SketchSC`.
    random_state : int, Generator or None
        By default, the sketch's own seed.
    """
    refuse_path(sketch)
    if not isinstance(sketch, Sketch):
        raise InputError("this is not a sketch; make one with `build_sketch`, or call `hsclr`")
    header = sketch.header
    check_stages(header["sampler"], variant, outliers)
    seed = header["seed"] if random_state is None else as_seed(random_state)
    source = _checked_rows(sketch, rows)
    with serial_blas():
        k = _count(sketch, n_clusters, seed)
        labeller = None
        if variant == "paper":
            labels = hsclr(sketch, k, variant=variant, random_state=seed)
            confidence = node_confidence(sketch, labels)
        elif isinstance(sketch, AnchoredSketch):
            labeller = sketch.labeller(k, seed, outliers)
            labels, confidence, labeller = sketch.label_all(labeller, outliers)
        else:
            labels, confidence = sketch.cluster(k, seed)
        sizes = _sizes(labels, k)
        flats, looks_flat = None, header.get("looks_flat", True)
        if source is not None:
            flats, looks_flat = fit_flats(source, labels, sizes, header["subspace_dim"], seed)

    if outliers:
        note(f"outliers, labelled -1: {len(labels) - sizes.sum():,}")
    # `hsclr` gives this warning itself.
    if len(sizes) < k and variant == "practical" and header["sampler"] != "uniform":
        warn(f"only {len(sizes)} of the {k} clusters asked for could be told apart")
    if k > 1 and sketch.n_nodes < _FEW_A_DIMENSION * k * (header.get("subspace_dim", -1) + 1):
        warn("there are few points for so many flats of this dimension, so some may fit by chance")
    elif not looks_flat:
        warn(
            "the data does not look like a union of flats of this dimension, "
            "so the clusters may mean little; check k and the dimension"
        )
    if (suggested := header.get("suggested_clusters", k)) != k:
        note(f"the widest gap between eigenvalues is at k = {suggested}, not {k}")
    return Clustering(labels, confidence, sizes, flats, labeller)


def check_stages(sampler: str, variant: str, outliers: bool) -> None:
    """Refuse options that do not go together."""
    check_choice(variant, "variant", ("practical", "paper"))
    if check_flag(outliers, "outliers") and (sampler != "anchored" or variant != "practical"):
        raise InputError(
            "outliers are found only by the default method, on points or their anchored sketch; "
            "leave that option out"
        )


def _count(sketch: Sketch, n_clusters: Count | None, seed: int) -> int:
    k = sketch.header["n_clusters"] if n_clusters is None else n_clusters
    if k is None or is_auto(k):
        k = sketch.estimate_n_clusters(seed)
        note(f"chose k = {k}, as the sketch suggests")
    elif n_clusters is None and sketch.header.get("requested", {}).get("n_clusters") != "auto":
        note(f"using k = {k}, for which the sketch was made")
    return check_n_clusters(k, sketch.n_nodes)


def _sizes(labels: np.ndarray, k: int) -> np.ndarray:
    """Count each cluster that was found, a run at a time so as not to copy the labels."""
    runs = (labels[start:stop] for start, stop in spans(len(labels), 2**20))
    counts = np.sum([np.bincount(run + 1, minlength=k + 1) for run in runs], axis=0)
    return np.trim_zeros(counts[1:], "b")


def _checked_rows(sketch: Sketch, rows: ArrayLike | RowSource | None) -> RowSource | None:
    if rows is None:
        return None
    source = rows if isinstance(rows, RowSource) else as_rows(rows)
    if source.shape != (shape := (sketch.n_nodes, sketch.header.get("n_features"))):
        raise InputError(f"the sketch is of points of shape {shape}, not {source.shape}")
    return source
