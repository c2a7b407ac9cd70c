"""The Freiburg format of FBMS: frames, tracks, and each track's label, length and sightings."""

from pathlib import Path

import numpy as np

from sketchsc.io.folders import short_name
from sketchsc.io.limits import parsing
from sketchsc.io.text import whole_text
from sketchsc.io.tracks.sequence import Tracks, all_hidden
from sketchsc.io.values import encode_labels


def from_freiburg(path: Path) -> Tracks:
    """Read the tracks. Their labels are the truth, unless all are the same, as a tracker writes."""
    with parsing(path, "Freiburg file of tracks"):
        numbers = np.array(whole_text(path, 20).split(), float)
        frames, n = map(int, numbers[:2])
        if 2 * n > len(numbers):
            raise ValueError(f"it is too short for {n:,} tracks")
        points, labels, at = all_hidden(n, frames), np.empty(n), 2
        for track in range(n):
            labels[track], length = numbers[at : at + 2] if at + 2 <= len(numbers) else (0, -1)
            sightings = numbers[at + 2 : (at := at + 2 + 3 * int(length))]
            if len(sightings) != 3 * length:
                raise ValueError(f"track {track + 1} is cut short")
            times = sightings[2::3]
            if not np.all((times >= 0) & (times < frames) & (times == times.round())):
                raise ValueError(f"track {track + 1} is in a frame outside 0 to {frames - 1}")
            points[track, times.astype(int)] = sightings.reshape(-1, 3)[:, :2]
        if at != len(numbers):
            raise ValueError(f"it goes on after its {n:,} tracks")
    return Tracks(short_name(path), points, encode_labels(labels) if len(set(labels)) > 1 else None)
