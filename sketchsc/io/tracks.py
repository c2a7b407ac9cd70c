"""Files of feature tracks: Hopkins 155, `Data` structs, plain arrays and long tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc.io.arrays import describe, find_array, holds_arrays, list_arrays, named_array
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.folders import short_name
from sketchsc.io.names import plain
from sketchsc.io.options import AUTOMATIC, ReadOptions
from sketchsc.io.sightings import VISIBLE_NAMES, read_sightings
from sketchsc.io.spool import Spool
from sketchsc.io.tables import open_table
from sketchsc.io.truth import find_label_array, read_label_file, sidecar, vector_values
from sketchsc.io.values import Values, encode_labels

_VISIBLE = (*VISIBLE_NAMES, "predvisibility", "valid", "mask", "m")
_HIDDEN = ("occluded", "occlusion", "hidden")
_MASK_OF = {"ysparse": "visiblesparse", "yall": "visibleall"}


@dataclass(frozen=True)
class Tracks:
    """One video's tracks."""

    name: str
    points: np.ndarray  # (n, frames, 2), with NaN where a track is hidden
    truth: np.ndarray | None = None  # (n,) from 0, with -1 for outliers and unlabelled tracks
    ids: np.ndarray | None = None  # (n,) strings
    pixels: np.ndarray | None = None  # The same tracks in pixels, where `points` is normalised.
    video: Path | None = None  # The video, or folder of frames, in which they were tracked.


def open_tracks(path: str | Path, options: ReadOptions = AUTOMATIC) -> Tracks:
    """Read one sequence, and note what was read."""
    path = Path(path)
    label_file = None
    if options.labels and Path(options.labels).is_file():
        label_file = read_label_file(Path(options.labels), Spool())
        options = replace(options, labels=None)
    if holds_arrays(path):
        n_labels = label_file.labels.length if label_file else None
        tracks = _from_arrays(path, list_arrays(path), options, n_labels)
    else:
        tracks = Tracks(short_name(path), *read_sightings(open_table(path, options), options))
    n, frames, _ = tracks.points.shape
    if label_file is not None:
        ids = tracks.ids
        known_ids = None if ids is None else Values(n, lambda: ids)
        labels = label_file.matched(n, known_ids, "tracks").load()
        tracks = replace(tracks, truth=encode_labels(labels))
    hidden = np.isnan(tracks.points[..., 0]).mean()
    if hidden == 1:
        raise InputError(f"every position in {path} is hidden; check the file, and --visibility")
    gaps = f", {hidden:.0%} hidden" if hidden else ""
    note(f"read {path}: {n:,} tracks × {frames:,} frames{gaps}")
    return tracks


def track_arrays(arrays: Sequence[StoredArray]) -> list[StoredArray]:
    """Return the arrays shaped like tracks: (P, F, 2), or (3, P, F) as MATLAB code keeps them."""
    return [
        array
        for array in arrays
        if array.is_real and len(shape := _shape(array)) == 3 and (shape[2] == 2 or shape[0] <= 3)
    ] or [array for array in arrays if _holds_matches(array)]


def _holds_matches(array: StoredArray) -> bool:
    """Recognise matches between two images, as columns of x, y, 1, x′, y′, 1."""
    shaped = array.is_real and len(array.shape) == 2 and array.shape[0] == 6
    return shaped and bool(np.all(array.load()[2::3] == 1))


def _shape(array: StoredArray) -> tuple[int, ...]:
    """Return the shape without the batch axis of length 1 that point trackers add."""
    return array.shape[1:] if len(array.shape) == 4 and array.shape[0] == 1 else array.shape


def _from_arrays(
    path: Path, arrays: list[StoredArray], options: ReadOptions, n_labels: int | None
) -> Tracks:
    source = _choose_tracks(path, arrays, options.key)
    if path.suffix == ".npy" and sidecar(path).is_file():
        arrays = [*arrays, *list_arrays(sidecar(path))]
    name, shape = plain(source.name), _shape(source)
    # With two frames, only the name or the row of ones tells (3, P, 2) from three tracks.
    homogeneous = (
        len(shape) == 2 or shape[2] != 2 or (shape[0] == 3 and name in ("x", "y", *_MASK_OF))
    )
    points = _coordinates(source, homogeneous)
    if options.labels:
        labels: StoredArray | None = named_array(path, arrays, options.labels, "--labels")
    else:
        labels = find_label_array(arrays, points.shape[: 1 if homogeneous else 2])
    mask = _mask_array(path, arrays, source, points.shape[:2], options.visibility)
    if mask is not None:
        points[~_visible(mask, points.shape[:2])] = np.nan
    elif name in _MASK_OF:
        points[(points == 0).all(axis=2)] = np.nan
    if np.isinf(points).any():
        track, frame, _ = np.argwhere(np.isinf(points))[0] + 1
        raise InputError(
            f"{path} holds infinity at position ({track}, {frame}); mark hidden points with NaN"
        )
    points[np.isnan(points).any(axis=2)] = np.nan
    if not homogeneous and _frames_first(path, points, labels, n_labels, mask, options.transpose):
        points = np.ascontiguousarray(points.swapaxes(0, 1))
    truth = _dense_truth(arrays, len(points)) if name == "yall" and not options.labels else None
    if truth is None and labels is not None:
        truth = _truth(labels, len(points), zero_is_outlier=homogeneous)
    pixels = find_array(arrays, "y") if name == "x" else None
    if pixels is None or pixels.shape != source.shape:
        return Tracks(short_name(path), points, truth)
    in_pixels = np.where(np.isnan(points), np.nan, _coordinates(pixels, homogeneous))
    return Tracks(short_name(path), points, truth, pixels=in_pixels)


def _choose_tracks(path: Path, arrays: list[StoredArray], key: str | None) -> StoredArray:
    shaped = track_arrays([named_array(path, arrays, key, "--key")] if key else arrays)
    shaped = [array for array in shaped if array.size and plain(array.name) not in _VISIBLE]
    if not shaped:
        raise InputError(
            f"{path} has no tracks among {describe(arrays)}; save them as (tracks, frames, 2)"
        )
    named = {plain(array.name): array for array in shaped}
    usual = [named[name] for name in ("ysparse", "x", "tracks") if name in named]
    if not usual and len(shaped) > 1:
        raise InputError(
            f"{path} has several sets of tracks, {describe(shaped)}; choose with --key"
        )
    return (usual or shaped)[0]


def _coordinates(array: StoredArray, homogeneous: bool) -> np.ndarray:
    """Return (P, F, 2) doubles, before any arithmetic, since MAT files may store them as bytes."""
    values = array.load().reshape(_shape(array))
    if values.ndim == 2:
        values = values.reshape(2, 3, -1).transpose(1, 2, 0)
    if not homogeneous:
        return np.array(values, dtype=float, order="C")
    points = np.array(np.moveaxis(values[:2], 0, -1), dtype=float, order="C")
    if len(values) == 3 and values[2].any():
        points /= np.where(values[2] == 0, np.nan, values[2])[..., None]
    return points


def _mask_array(
    path: Path,
    arrays: list[StoredArray],
    source: StoredArray,
    shape: tuple[int, ...],
    wanted: str | None,
) -> StoredArray | None:
    if wanted and Path(wanted).is_file() and holds_arrays(Path(wanted)):
        return list_arrays(Path(wanted))[0]
    if wanted:
        return named_array(path, arrays, wanted, "--visibility")
    own = _MASK_OF.get(plain(source.name))
    names = (own,) if own else _VISIBLE + _HIDDEN
    fitting = [array for array in arrays if array.size == shape[0] * shape[1]]
    return next((array for array in fitting if plain(array.name) in names), None)


def _visible(mask: StoredArray, shape: tuple[int, ...]) -> np.ndarray:
    values = mask.load().squeeze()
    if not mask.is_real or shape not in (values.shape, values.shape[::-1]):
        raise InputError(
            f"{mask} in {mask.path} cannot be the visibility of {shape[0]} × {shape[1]} "
            "positions; give --visibility an array of that shape"
        )
    visible = (values if values.shape == shape else values.T) > 0.5
    return ~visible if plain(mask.name) in _HIDDEN else visible


def _frames_first(
    path: Path,
    points: np.ndarray,
    labels: StoredArray | None,
    n_labels: int | None,
    mask: StoredArray | None,
    asked: bool | None,
) -> bool:
    """Tell (F, P, 2) from (P, F, 2): as asked, or by the number of labels."""
    first, second, _ = points.shape
    n_labels = n_labels or (labels.size if labels else None)
    if asked is not None or n_labels in (first, second):
        return asked if asked is not None else n_labels != first
    doubt = f"{path} is {first} × {second} × 2, which may be frames × tracks"
    remedy = "pass --transpose if so, and --no-transpose if it is tracks × frames"
    if first < second and mask is not None:  # That is how point trackers write.
        raise InputError(f"{doubt}; {remedy}")
    if first < second:
        warn(f"{doubt}, and was read as {first} tracks; {remedy}")
    return False


def _truth(labels: StoredArray, n: int, zero_is_outlier: bool) -> np.ndarray:
    values = vector_values(labels).load()
    if len(values) != n:
        raise InputError(
            f"{labels.path}: {labels} does not label {n:,} tracks; check --labels and --transpose"
        )
    if zero_is_outlier and labels.is_real and plain(labels.name) in ("s", "gtlabel", "label"):
        values = np.where(values == 0, -1, values.astype(float))
    return encode_labels(values)


def _dense_truth(arrays: list[StoredArray], n: int) -> np.ndarray | None:
    """Spread a `Data` struct's labels, which cover the sparse tracks only, over all tracks."""
    labels, index = find_array(arrays, "GtLabel"), find_array(arrays, "SparseIndex")
    if labels is None or index is None or labels.size != index.size or not index.is_real:
        return None
    positions = index.load().ravel().astype(float) - 1
    if not np.all((positions >= 0) & (positions < n)):
        return None
    truth = np.full(n, -1, np.int32)
    truth[positions.astype(int)] = _truth(labels, labels.size, zero_is_outlier=True)
    return truth
