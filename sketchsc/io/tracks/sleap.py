"""The analysis files of the pose tracker SLEAP."""

from collections.abc import Sequence

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.io.arrays import find_array, named_array
from sketchsc.io.arrays.stored import StoredArray
from sketchsc.io.folders import short_name
from sketchsc.io.tracks.sequence import Tracks
from sketchsc.io.values import TEXT, as_text


def sleap_poses(arrays: Sequence[StoredArray]) -> StoredArray | None:
    """Return the poses, if the arrays are those of SLEAP's analysis file."""
    poses = find_array(arrays, "tracks")
    return poses if poses and len(poses.shape) == 4 and find_array(arrays, "node_names") else None


def from_sleap(poses: StoredArray, arrays: list[StoredArray]) -> Tracks:
    """Read SLEAP's (animals, 2, nodes, frames), or its transpose. Each animal's node is a track."""
    nodes = as_text(named_array(poses.path, arrays, "node_names", "--key").load().ravel())
    values = poses.load() if poses.shape[1:3] == (2, len(nodes)) else poses.load().T
    if values.shape[1:3] != (2, len(nodes)):
        raise InputError(
            f"{poses} in {poses.path} is not in SLEAP's usual order; save it as (tracks, frames, 2)"
        )
    points = np.array(np.moveaxis(values, 1, -1), float, order="C").reshape(-1, values.shape[3], 2)
    names = find_array(arrays, "track_names")
    animals = as_text(names.load().ravel()) if names and names.size == len(values) else None
    ids = [
        f"{x} {node}"
        for x in (range(len(values)) if animals is None else animals)
        for node in nodes
    ]
    return Tracks(short_name(poses.path), points, ids=np.array(ids, TEXT))
