"""What the sketches of points share, whichever sampler made them."""

from dataclasses import replace

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc._core.labels import Clustering
from sketchsc._core.rows import RowSource
from sketchsc.points.flats import fit_flats
from sketchsc.points.subsample import draw_subsample
from sketchsc.sketch.base import Sketch
from sketchsc.sketch.workers import Workers

_FEW_A_DIMENSION = 4


class PointSketch(Sketch):
    """A sketch whose nodes are the rows of a table."""

    def check_source(self, data: RowSource | np.ndarray) -> None:
        if not isinstance(data, RowSource):
            raise InputError("the sketch was made from another kind of data; give its own")
        if draw_subsample(data, 0, Workers()).fingerprint != self.header["fingerprint"]:
            raise InputError("the sketch was made from other points than these; give its own data")

    def review(self, found: Clustering, k: int, rows: RowSource | None, seed: int) -> Clustering:
        dim, looks_flat = self.header["subspace_dim"], self.header.get("looks_flat", True)
        if rows is not None:
            flats, looks_flat = fit_flats(rows, found.labels, found.sizes, dim, seed)
            found = replace(found, flats=flats)
        if k > 1 and self.n_nodes < _FEW_A_DIMENSION * k * (dim + 1):
            warn(
                "there are few points for so many flats of this dimension, "
                "so some may fit by chance"
            )
        elif not looks_flat:
            warn(
                "the data does not look like a union of flats of this dimension, "
                "so the clusters may mean little; check k and the dimension"
            )
        if (suggested := self.header.get("suggested_clusters", k)) != k:
            note(f"the widest gap between eigenvalues is at k = {suggested}, not {k}")
        return found
