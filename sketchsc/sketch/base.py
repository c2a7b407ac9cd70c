"""What every kind of sketch offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc.checks import format_bytes
from sketchsc.feedback import InputError
from sketchsc.hypergraph.protocols import Absent, EdgeBlock
from sketchsc.io.atomic import atomic_output
from sketchsc.sketch.store import Array, Header, write_sketch


class Sketch(ABC):
    """A weighted hypergraph on the points, in a compact form. `hsclr` clusters it.

    Attributes
    ----------
    header : dict
        How it was made: always `sampler`, `n_points`, `n_clusters` (None if left out for tracks),
        `seed` and the source's `fingerprint`.
    arrays : dict of arrays
        The datasets of its file. Large ones stay on disk, and are read by slicing.
    """

    absent: Absent = "unobserved"

    def __init__(self, header: Header, arrays: Mapping[str, Array]) -> None:
        self.header = header
        self.arrays = dict(arrays)

    @property
    def n_nodes(self) -> int:
        """The number of points."""
        return self.header["n_points"]

    @property
    def nbytes(self) -> int:
        """The size of the arrays, before any compression."""
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in self.arrays.values())

    @abstractmethod
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges, as row numbers of shape (M, d), and their weights, of shape (M,)."""

    @abstractmethod
    def edge_blocks(self, zeros: bool = True) -> Iterator[EdgeBlock]:
        """Yield the edges in blocks. With ``zeros=False``, those of weight 0 may be left out."""

    # The three methods below serve `pipeline.cluster_sketch` and the plots.

    @abstractmethod
    def estimate_n_clusters(self, seed: int) -> int:
        """Return the k that the sketch suggests."""

    @abstractmethod
    def cluster(self, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels (n,) of `hsclr`, and a confidence (n,) in [0, 1] for each."""

    @abstractmethod
    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        """Return some rows' numbers (rows,), and their spectral coordinates (rows, 2 or more)."""

    def check(self) -> None:  # noqa: B027
        """Raise `ValueError` if a file's arrays could send a kernel out of bounds."""

    def save(self, path: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the sketch to an HDF5 file, which appears whole or not at all."""
        path = Path(path)
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or ask to overwrite it")
        with atomic_output(path) as temporary:
            write_sketch(temporary, self.header, self.arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.header, {name: array[:] for name, array in self.arrays.items()})

    def __repr__(self) -> str:
        size = format_bytes(self.nbytes)
        return f"<{self.header['sampler']} sketch of {self.n_nodes:,} points, {size}>"
