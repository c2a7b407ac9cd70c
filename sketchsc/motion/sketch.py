"""The sketch of a clip: which cores each track fits best, in each of some pairs of frames."""

import zlib
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from sketchsc.checks import Seed, as_seed, check_n_clusters
from sketchsc.hypergraph import spectral
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.motion.models import AFFINE, HOMOGRAPHY, fit_models, misfits
from sketchsc.motion.tracks import check_tracks, standardized, visibility
from sketchsc.sketch.base import Sketch

_CORES, _KEPT, _CORE_SIZE, _NEIGHBOURS, _PAIRS, _LINKS = 128, 13, 6, 20, 24, 30


def sketch_tracks(
    tracks: ArrayLike, n_clusters: int | Literal["auto"] = "auto", *, random_state: Seed = None
) -> "MotionSketch":
    """Sketch tracks of shape (n, frames, 2), in which NaN means hidden."""
    tracks, seed = check_tracks(tracks), as_seed(random_state)
    n, frames, _ = tracks.shape
    k = None if n_clusters == "auto" else check_n_clusters(n_clusters, n, "tracks")
    visible = visibility(tracks)
    points, rng = standardized(tracks, visible), np.random.default_rng(seed)
    gap = max(1, int(np.median(visible.sum(axis=1))) // 4)
    starts = np.unique(np.linspace(0, frames - 1 - gap, _PAIRS).astype(int))
    cores = np.zeros((len(starts), 2, _CORES, _CORE_SIZE), np.int32)
    kept = np.zeros((n, len(starts), 2, _CORES // 8), np.uint8)
    for pair, start in enumerate(starts):
        rows = np.flatnonzero(visible[:, start] & visible[:, start + gap])
        if len(rows) < _NEIGHBOURS:
            continue
        matches = np.hstack([points[rows, start], points[rows, start + gap]])
        for model in (AFFINE, HOMOGRAPHY):
            _, near = KDTree(matches).query(rng.choice(matches, _CORES), _NEIGHBOURS)
            members = np.ascontiguousarray(rng.permuted(near, axis=1)[:, :_CORE_SIZE])
            squares = misfits(model, fit_models(model, matches, members), matches)
            cores[pair, model] = rows[members]
            kept[rows, pair, model] = np.packbits(squares < np.sort(squares)[:, [_KEPT]], axis=1)
    header = {"sampler": "motion", "n_points": n, "n_frames": frames, "n_clusters": k}
    header |= {"seed": seed, "fingerprint": f"{zlib.crc32(points.data):08x}"}
    return MotionSketch(header, {"cores": cores.reshape(-1, _CORE_SIZE), "kept": kept})


class MotionSketch(Sketch):
    """A hypergraph on tracks, whose edges are a core plus one track that moves as the core does."""

    def _incidence(self) -> np.ndarray:
        return np.unpackbits(self.arrays["kept"][:].reshape(self.n_nodes, -1), axis=1)

    def _affinity(self) -> np.ndarray:
        rows = spectral.unit_rows(self._incidence().astype(np.float32))
        shared = rows @ rows.T
        np.fill_diagonal(shared, 0)
        shared *= shared >= np.sort(shared)[:, [-min(_LINKS, len(shared))]]
        return (shared + shared.T) ** 2

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        tracks, cores = np.nonzero(self._incidence())
        edges = np.column_stack([self.arrays["cores"][:][cores], tracks]).astype(np.int32)
        edges = edges[(edges[:, :-1] != edges[:, -1:]).all(axis=1)]
        return edges, np.ones(len(edges))

    def edge_blocks(self, zeros: bool = True) -> Iterator[EdgeBlock]:
        edges, weights = self.edges()
        yield EdgeBlock(np.arange(len(edges) + 1) * edges.shape[1], edges.ravel(), weights)

    def estimate_n_clusters(self, seed: int) -> int:
        count = min(9, self.n_nodes)
        values, _ = spectral.top_eigenvectors(spectral.normalized(self._affinity()), count, seed)
        return int(np.argmin(np.diff(values))) + 1

    def spectral_labels(self, k: int, seed: int) -> np.ndarray:
        affinity = self._affinity()
        labels = spectral.spectral_clustering(affinity, k, seed)
        return spectral.in_order_of_appearance(np.where(affinity.any(axis=1), labels, -1))

    def refined_labels(self, k: int, seed: int) -> np.ndarray:
        return self.cluster(k, seed)[0]

    def cluster(self, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        labels = self.spectral_labels(k, seed)
        votes = self._affinity() @ (labels[:, None] == np.arange(k))
        refined = np.where(labels < 0, -1, votes.argmax(axis=1))
        confidence = votes.max(axis=1) / np.maximum(votes.sum(axis=1), 1e-30)
        return spectral.in_order_of_appearance(refined), confidence

    def embedding(self, k: int, seed: int, max_points: int) -> tuple[np.ndarray, np.ndarray]:
        _, vectors = spectral.top_eigenvectors(
            spectral.normalized(self._affinity()), max(k, 2), seed
        )
        return np.arange(self.n_nodes)[:max_points], spectral.unit_rows(vectors)[:max_points]
