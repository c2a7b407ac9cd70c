"""The fitted model of points, which labels new rows and has a file of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sketchsc import __version__
from sketchsc._core.atomic import atomic_output, check_output
from sketchsc._core.feedback import InputError, warn
from sketchsc._core.labels import Clustering
from sketchsc._core.rows import RowSource
from sketchsc.points.anchored.cores import Cores
from sketchsc.points.anchored.flats.cores import FlatCores
from sketchsc.points.anchored.labeller import Labeller, count_unexplained
from sketchsc.points.anchored.landmarks import Landmarks
from sketchsc.points.flats import ClusterFlats
from sketchsc.points.matching import matched_rows
from sketchsc.points.subsample import block_count, read_block
from sketchsc.sketch.labelling import collect_labels
from sketchsc.sketch.store import MODEL, Array, Header, as_damage, format_of, read_file, write_file
from sketchsc.sketch.workers import Workers

_CORES: dict[str, type[Cores]] = {kind.kind: kind for kind in (FlatCores, Landmarks)}
_FROM_SKETCH = (
    "n_features",
    "columns",
    "subspace_dim",
    "cores",
    "unexplained",
    "requested",
    "seed",
)
_NO_MODEL = (
    "there is no model to label new rows by: that takes the default method on points or on "
    "their sketch, or another sketch of points together with its rows"
)
_FEW_FLATS = 6
_FAR_FROM_FLAT = 3  # Times a flat's root mean square residual.


@dataclass(frozen=True)
class PointModel:
    """Labels rows by their edges to the `cores`, or, if it has none, by the nearest flat."""

    header: Header
    flats: ClusterFlats | None
    cores: Cores | None = None
    labeller: Labeller | None = None

    @classmethod
    def of(
        cls,
        sketch_header: Header,
        n_clusters: int,
        outliers: bool,
        flats: ClusterFlats | None,
        cores: Cores | None = None,
        labeller: Labeller | None = None,
    ) -> "PointModel":
        """Return the model of one clustering of the sketch that has this header."""
        header = {name: sketch_header.get(name) for name in _FROM_SKETCH}
        header |= {"n_clusters": n_clusters, "outliers": bool(outliers), "release": __version__}
        if cores is None:
            header |= {"cores": None, "unexplained": None}
        return cls(header, flats, cores, labeller)

    def asked_for(self, k: int) -> "PointModel":
        """Return the model with k as its request, in place of that of its sketch."""
        requested = self.header["requested"] | {"n_clusters": k}
        return replace(self, header=self.header | {"requested": requested})

    def predict(
        self, rows: RowSource, outliers: bool, workers: Workers, scratch: Path | None = None
    ) -> Clustering:
        """Label the rows block by block. With `scratch`, long results are kept in that folder."""
        self._check_usable()
        rows, unexplained = matched_rows(rows, self.header, "the model"), 0
        label = partial(self._label_block, rows, outliers)

        def runs() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            nonlocal unexplained
            for labels, confidence, count in workers.map(
                label, range(block_count(rows)), "Labelling"
            ):
                unexplained += count
                yield labels, confidence

        found = Clustering(*collect_labels(runs(), rows.shape[0], scratch), self.flats, self)
        remedy = "check their units and columns, or fit again with them; --outliers labels them -1"
        warn_of_unexplained(unexplained, rows.shape[0], self.header, remedy)
        return found

    def as_seen(self, points: np.ndarray) -> tuple[np.ndarray, str] | None:
        """Return points (n, features) in the space where the clusters were found, and its name.

        A few flats need no such help to be seen apart, and give None.
        """
        is_few_flats = isinstance(self.cores, FlatCores) and self.header["n_clusters"] <= _FEW_FLATS
        if self.cores is None or is_few_flats:
            return None
        return self.cores.coordinates(points), self.cores.space

    def _check_usable(self) -> None:
        if self.cores is None and not self.flats:
            raise InputError(_NO_MODEL)

    def _label_block(
        self, rows: RowSource, outliers: bool, block: int
    ) -> tuple[np.ndarray, np.ndarray, int]:
        points = read_block(rows, block)
        if self.cores is not None and self.labeller is not None:
            edges = self.cores.edges(points)
            return *self.labeller(edges, outliers), count_unexplained(self.cores, edges)
        flats = list(self.flats or [])
        distances = np.array([flat.distances(points) for flat in flats])
        labels, (best, second) = (
            distances.argmin(axis=0),
            np.sort(distances, axis=0)[[0, len(flats) > 1]],
        )
        limits = np.take([_FAR_FROM_FLAT * flat.residual for flat in flats], labels)
        is_far = best > limits + 1e-6 * np.abs(points).max(axis=1)
        confidence = (second - best) / np.maximum(second, np.finfo(float).tiny)
        return np.where(is_far & outliers, -1, labels), confidence, int(is_far.sum())

    def save(self, path: Path) -> None:
        """Write the model to an HDF5 file, which appears whole or not at all."""
        self._check_usable()
        check_model_output(path)
        arrays = {} if not self.flats else self.flats.arrays()
        if self.cores is not None and self.labeller is not None:
            arrays |= self.cores.arrays()
            arrays |= {"clusters": self.labeller.clusters, "purities": self.labeller.purities}
        with atomic_output(path) as temporary:
            write_file(temporary, MODEL, self.header, arrays)

    @classmethod
    def load(cls, path: Path) -> "PointModel":
        """Open a model's file, after verifying it."""
        header, arrays, _ = read_file(path, MODEL)
        with as_damage(path, MODEL):
            flats = ClusterFlats.from_arrays(arrays) if "flat_dims" in arrays else None
            if header["cores"] is None:
                if not flats or flats[0].center.shape != (header["n_features"],):
                    raise ValueError("it has neither cores nor flats")
                return cls(header, flats)
            cores = read_cores(header, arrays)
            clusters, purities = arrays["clusters"][:], arrays["purities"][:]
            if not clusters.shape == purities.shape == (len(cores),):
                raise ValueError("the cores are not one to a cluster")
            if not -1 <= clusters.min() <= clusters.max() < header["n_clusters"]:
                raise ValueError("a core is in a cluster that is not there")
            labeller = Labeller(
                clusters.astype("i8"), purities.astype("f4"), cores.ranges.astype("f4")
            )
            return cls(header, flats, cores, labeller)


def read_cores(header: Header, arrays: Mapping[str, Array]) -> Cores:
    """Return the cores that a sketch or a model holds."""
    return _CORES[header["cores"]].from_arrays(arrays, header["n_features"])


def warn_of_unexplained(count: int, n: int, header: Header, remedy: str) -> None:
    """Warn if far more of n new rows are outliers than were of the rows that were learnt from."""
    expected = n * max(header["unexplained"] or 0, 1e-3)
    if count > min(2 * expected, (n + expected) / 2) + 3 * np.sqrt(expected) + 0.9:
        warn(
            f"{count:,} of the {n:,} new rows fit much worse than the old rows did, "
            f"as a new cluster would; {remedy}"
        )


def model_of(found: Clustering) -> PointModel:
    """Return the model of a clustering, or say why it has none."""
    if found.model is None:
        raise InputError(_NO_MODEL)
    return found.model


def check_model_output(path: Path) -> None:
    """Refuse to write a model where it cannot go, or over anything but another model."""
    check_output(path)
    if path.exists() and path.stat().st_size and format_of(path) is not MODEL:
        raise InputError(f"{path} already exists, and is not a model; choose another name")
