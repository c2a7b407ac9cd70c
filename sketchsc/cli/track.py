"""``sketchsc track``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from sketchsc._core.atomic import atomic_output
from sketchsc._core.feedback import note
from sketchsc._core.threads import limit_threads
from sketchsc.cli import options
from sketchsc.cli.options import given, option


def track(
    video: Annotated[
        Path, Argument(metavar="VIDEO", help="A video file, or a folder of its frames.")
    ],
    output: options.OutputFile,
    tracks_per_frame: Annotated[
        int | None, option("--tracks-per-frame", "N", "The most followed at once. By default 1000.")
    ] = None,
    max_frames: Annotated[int | None, option("--max-frames", "N", "Stop after N frames.")] = None,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Follow corners through a video, and write their tracks as .npz, for `sketchsc cluster`."""
    import numpy as np

    from sketchsc.motion import track_video

    options.check_target(output, (".npz",), [video])
    options.check_new(output, overwrite)
    with limit_threads(threads):
        settings = given(tracks_per_frame=tracks_per_frame, max_frames=max_frames)
        tracks = track_video(video, **settings)
    # Not compressed: the tracks of a long clip are nearly all NaN, and would pass for a bomb.
    with atomic_output(output) as temporary, temporary.open("wb") as file:
        np.savez(file, tracks=tracks)
    note(f"wrote {output}")
