"""Kill a sketching process at random moments, resume it, and compare with an unbroken run.

Usage: python scripts/check_kills.py [KILLS]
"""

import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from sketchsc import build_sketch
from sketchsc.api import sketch_info
from sketchsc.datasets import make_subspaces

SETTINGS = [{"sampler": "anchored"}, {"sampler": "uniform", "rate": 3e-10}]


def sketch(source: Path, path: Path, settings: dict) -> None:
    build_sketch(
        source, path, n_clusters=2, subspace_dim=1, random_state=0, resume=True, **settings
    )


def killed(delay: float, source: Path, path: Path, settings: dict) -> bool:
    """Sketch in a forked process, whose kernels are loaded already, and kill it after `delay`."""
    if (child := os.fork()) == 0:
        try:
            sketch(source, path, settings)
            os._exit(0)
        finally:
            os._exit(1)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status > 0:
        sys.exit("the sketching process failed")
    return status < 0


def state(path: Path) -> str:
    if path.exists():
        return "published"
    if not any(path.parent.iterdir()) or not (facts := sketch_info(path))["blocks_done"]:
        return "no block done"
    return "some blocks done" if facts["blocks_done"] < facts["blocks"] else "all blocks done"


def main(kills: int, folder: Path) -> None:
    source, path = folder / "points.npy", folder / "output" / "sketch.h5"
    np.save(source, make_subspaces(300_000, 2, 1, 12, noise=0.01, random_state=0)[0])
    path.parent.mkdir()
    unbroken = []
    for settings in SETTINGS:
        for _ in range(2):  # The first run loads the kernels.
            start = time.perf_counter()
            sketch(source, path, settings)
            seconds, content = time.perf_counter() - start, path.read_bytes()
            path.unlink()
        unbroken.append((settings, seconds, content))

    rng, states, identical = random.Random(0), Counter[str](), 0
    while states.total() < kills:
        settings, seconds, content = unbroken[states.total() % len(unbroken)]
        if killed(rng.uniform(0, 1.3 * seconds), source, path, settings):
            states[state(path)] += 1
            sketch(source, path, settings)
            identical += path.read_bytes() == content and list(path.parent.iterdir()) == [path]
        path.unlink()
    print(f"{identical} of {kills} kills ended in the identical file, with nothing left beside it.")
    print("State after the kill:", ", ".join(f"{name} {n}" for name, n in states.most_common()))
    sys.exit(identical < kills)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, Path(scratch))
