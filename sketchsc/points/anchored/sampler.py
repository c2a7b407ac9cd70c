"""The anchored sampler's plan, and its function from a block of rows to their edges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sketchsc._core.rows import RowSource
from sketchsc.points.anchored.cores import Cores
from sketchsc.points.anchored.links import LINKS, Links
from sketchsc.points.projection import Projection
from sketchsc.points.subsample import block_rows, read_block
from sketchsc.sketch.runner import Field, Plan


class Linker(NamedTuple):
    """Gives any points their edges. It is as large as the cores' flats, so it is not stored."""

    projection: Projection | None
    cores: Cores

    def __call__(self, points: np.ndarray) -> Links:
        return self.cores.link(points if self.projection is None else self.projection(points))


@dataclass(frozen=True)
class _Block:
    rows: RowSource
    linker: Linker

    def __call__(self, block: int) -> Links:
        return self.linker(read_block(self.rows, block))


def plan_anchored(rows: RowSource, linker: Linker, subsample_rows: np.ndarray) -> Plan:
    """Lay out the sketch. The cores were grown from the rows numbered `subsample_rows`."""
    cores, (n, features) = linker.cores, rows.shape
    n_cores, size = cores.members.shape
    h = min(LINKS, n_cores)
    return Plan(
        header={"tuple_size": size + 1, "scale": cores.scale},
        constants={"members": subsample_rows[cores.members].astype("<i4")},
        fields=(
            Field("cores", "<u2", (h,)),
            Field("weights", "u1", (h,)),
            Field("fits", "<f4", ()),
        ),
        bounds=np.append(np.arange(0, n, block_rows(features)), n),
        block=_Block(rows, linker),
    )
