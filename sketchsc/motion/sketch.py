"""The sketch of a clip: a hypergraph on its tracks, and their positions in key frames."""

import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sketchsc._core.checks import Seed, as_seed, check_n_clusters, is_auto, require_memory
from sketchsc._core.feedback import InputError, note, warn
from sketchsc._core.kmeans import kmeans
from sketchsc._core.labels import Clustering, in_order_of_appearance
from sketchsc._core.rows import RowSource
from sketchsc._core.spectral import unit_rows
from sketchsc._core.threads import serial_blas
from sketchsc.hypergraph.protocols import Absent, EdgeBlock
from sketchsc.motion.affinity import link_tracks
from sketchsc.motion.hypotheses import CORE_SIZE, choose_pairs, draw_hypotheses, seen_in
from sketchsc.motion.labelling import NO_MOTIONS, Motions, label_tracks, settle_sample
from sketchsc.motion.segmentation import Segmentation, Segmenter, spectral_embedding
from sketchsc.motion.tracks import (
    MAX_SAMPLE,
    check_tracks,
    draw_sample,
    key_frames,
    standardized,
    visibility,
)
from sketchsc.sketch.base import Sketch


def sketch_tracks(
    tracks: ArrayLike, n_clusters: int | Literal["auto"] = "auto", *, random_state: Seed = None
) -> "MotionSketch":
    """Sketch feature tracks for motion segmentation.

    Parameters
    ----------
    tracks : array of shape (n, frames, 2)
        In any units. NaN means hidden.
    n_clusters : int or "auto"
        Recorded as the sketch's default k. The sketch serves any other k as well.
    random_state : int, Generator or None
    """
    tracks, seed = check_tracks(tracks), as_seed(random_state)
    n, n_frames, _ = tracks.shape
    k = None if is_auto(n_clusters) else check_n_clusters(n_clusters, n, "tracks")
    frames, visible, positions = _key_positions(tracks)
    sample = draw_sample(positions, visible, seed)
    pairs = choose_pairs(visible[sample])
    sample = sample[seen_in(visible[sample], pairs).any(axis=1)]
    cores, kept = draw_hypotheses(positions[sample], pairs, seed)
    header = {
        "sampler": "motion",
        "n_points": n,
        "n_frames": n_frames,
        "n_clusters": k,
        "seed": seed,
        "fingerprint": _fingerprint(positions),
    }
    arrays = {"frames": frames, "positions": positions, "sample": sample, "pairs": pairs}
    return MotionSketch(header, arrays | {"cores": cores, "kept": kept})


def _key_positions(tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the key frames, and what is visible (n, frames) and where (n, frames, 2) in them."""
    visible = visibility(tracks)
    if visible.sum(axis=1).max() < 2:
        raise InputError("no track is seen in two frames, so nothing moves; check for NaN")
    frames = key_frames(visible)
    visible = visible[:, frames]
    positions = standardized(tracks[:, frames], visible)
    return frames, visible, positions


def _fingerprint(positions: np.ndarray) -> str:
    return f"{zlib.crc32(positions.data):08x}"


class MotionSketch(Sketch):
    """A hypergraph whose edges are a core of eight tracks, and one track that moves as they do.

    Of very many tracks only a sample is in edges. The others join the motion that fits them.
    `docs/motion.md` describes the arrays.
    """

    absent: Absent = "zero"
    finds_outliers = True

    def check(self) -> None:
        arrays = self.arrays
        (n_frames,), (size,) = arrays["frames"].shape, arrays["sample"].shape
        n_pairs, models, n_cores, _ = arrays["cores"].shape
        layouts = {
            "positions": ((self.n_nodes, n_frames, 2), np.float32),
            "cores": ((n_pairs, models, n_cores, CORE_SIZE), np.uint16),
            "kept": ((size, n_pairs, models, n_cores / 8), np.uint8),
            "sample": ((min(size, MAX_SAMPLE),), np.int64),
        }
        for name, layout in layouts.items():
            if (arrays[name].shape, arrays[name].dtype) != layout or n_frames < 2 or n_cores % 64:
                raise ValueError(f"{name} has the wrong shape or type")
        for name, limit in (("sample", self.n_nodes), ("cores", size)):
            if not np.all((arrays[name][:] >= 0) & (arrays[name][:] < limit)):
                raise ValueError(f"{name} names a track that does not exist")

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges (M, 9), each a core and then one track, and their weights, all 1."""
        count = int(np.bitwise_count(self.arrays["kept"][:]).sum())
        require_memory(90 * count, f"{count:,} edges", "read them by `edge_blocks`")
        blocks = [np.empty(0, np.int32), *(block.nodes for block in self.edge_blocks())]
        edges = np.concatenate(blocks).reshape(-1, CORE_SIZE + 1)
        return edges, np.ones(len(edges))

    def edge_blocks(self, zeros: bool = True) -> Iterator[EdgeBlock]:
        sample, kept = self.arrays["sample"][:].astype(np.int32), self.arrays["kept"][:]
        for pair, cores in enumerate(self.arrays["cores"][:]):
            tracks, models, numbers = np.nonzero(np.unpackbits(kept[:, pair], axis=2))
            edges = np.column_stack([cores[models, numbers], tracks])
            edges = sample[edges[(edges[:, :-1] != edges[:, -1:]).all(axis=1)]]
            offsets = np.arange(len(edges) + 1) * edges.shape[1]
            yield EdgeBlock(offsets, edges.ravel(), np.ones(len(edges)))

    def check_source(self, data: RowSource | np.ndarray) -> None:
        if isinstance(data, RowSource):
            raise InputError("the sketch was made from another kind of data; give its own")
        if _fingerprint(_key_positions(check_tracks(data))[2]) != self.header["fingerprint"]:
            raise InputError("the sketch was made from other tracks than these; give its own data")

    def estimate_n_clusters(self, seed: int) -> int:
        with serial_blas():
            k, runners_up = self._segmenter.count_motions(seed) if self._size else (1, [])
        reason = "no two of these motions fit" if k > 1 else "the tracks fit"
        note(f"chose k = {k}: {reason} one rigid body")
        if runners_up:
            others = " or ".join(map(str, runners_up))
            warn(f"k = {k} is doubtful, and could be {others}; give k if you know it")
        return k

    def cluster(self, k: int, seed: int, outliers: bool) -> Clustering:
        if not self._size:
            return self._labelled(NO_MOTIONS)
        with serial_blas():
            found = self._segmenter.segment(min(k, self._size), seed)
            return self._labelled(settle_sample(self._segmenter, found, outliers))

    def spectral_labels(self, k: int, seed: int) -> np.ndarray:
        """Run the spectral stage alone, for exactly k clusters. Returns labels (n,)."""
        if k == 1 or not self._size:
            return self.refined_labels(k, seed)
        k = min(k, self._size)
        with serial_blas():
            coordinates = unit_rows(spectral_embedding(self._segmenter.links, k, seed))
            labels = in_order_of_appearance(kmeans(coordinates, k, seed))
            found = Segmentation(labels, np.zeros((self._size, labels.max() + 1)))
            return self._labelled(settle_sample(self._segmenter, found, outliers=False)).labels

    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        if not self._size:
            return np.zeros(0, int), np.zeros((0, 2))
        shown = np.sort(np.random.default_rng(seed).permutation(self._size)[:max_points])
        coordinates = spectral_embedding(self._segmenter.links, min(max(k, 2), self._size), seed)
        return self.arrays["sample"][:][shown], unit_rows(coordinates[shown])

    @property
    def _size(self) -> int:
        return self.arrays["sample"].shape[0]

    @cached_property
    def _segmenter(self) -> Segmenter:
        tracks = self.arrays["positions"][self.arrays["sample"][:]]
        return Segmenter(tracks, link_tracks(self.arrays["kept"][:]))

    def _labelled(self, motions: Motions) -> Clustering:
        return label_tracks(self.arrays["positions"], self.arrays["sample"][:], motions)
