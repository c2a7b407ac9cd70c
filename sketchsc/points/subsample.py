"""The first pass over the points: check them, fingerprint them, and draw the subsample."""

import hashlib
import zlib
from functools import partial
from typing import NamedTuple

import numpy as np

from sketchsc._core.rows import RowSource
from sketchsc._core.sampling import distinct, stratified
from sketchsc.sketch.workers import Workers


class Subsample(NamedTuple):
    fingerprint: str
    points: np.ndarray  # (p, features): distinct rows, shuffled, so that any prefix is a sample
    rows: np.ndarray  # (p,): their row numbers


def block_rows(features: int) -> int:
    """Return the rows in a block. It must not depend on the machine, or the sketch would."""
    return int(np.clip(2**13 // features, 1, 64)) * 256


def block_count(rows: RowSource) -> int:
    """Return how many blocks the rows make."""
    return -(-rows.shape[0] // block_rows(rows.shape[1]))


def subsample_size(n: int, features: int) -> int:
    """Return the subsample's rows: enough for a cluster of a thousandth, unless rows are long."""
    return min(n, 32768, max(2048, 2**23 // features))


def draw_subsample(rows: RowSource, seed: int, workers: Workers) -> Subsample:
    """Read all the rows once, in order."""
    n, features = rows.shape
    rng = np.random.default_rng([seed, 0])
    wanted = stratified(n, subsample_size(n, features), rng)
    digest = hashlib.sha256(f"{n} {features} {rows.dtype.name}".encode())
    subsample, filled = np.empty((len(wanted), features), rows.dtype), 0
    blocks = range(block_count(rows))
    for checksum, picked in workers.map(partial(_read_block, rows, wanted), blocks, "Reading"):
        digest.update(checksum.to_bytes(4, "little"))
        subsample[filled : filled + len(picked)] = picked
        filled += len(picked)
    order = rng.permutation(distinct(subsample))
    return Subsample(digest.hexdigest(), subsample[order], wanted[order])


def read_block(rows: RowSource, block: int) -> np.ndarray:
    """Return the rows of one block."""
    step = block_rows(rows.shape[1])
    return rows.read(block * step, min((block + 1) * step, rows.shape[0]))


def _read_block(rows: RowSource, wanted: np.ndarray, block: int) -> tuple[int, np.ndarray]:
    points, start = read_block(rows, block), block * block_rows(rows.shape[1])
    first, last = np.searchsorted(wanted, [start, start + len(points)])
    return zlib.crc32(points.data), points[wanted[first:last] - start]
