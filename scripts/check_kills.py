"""Kill a sketching process at random moments, repeat it, and compare with an unbroken run.

Usage: python scripts/check_kills.py [KILLS] [resume | append]
"""

import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from tables import timed

from sketchsc import InputError, build_sketch
from sketchsc.api import sketch_info
from sketchsc.datasets import make_subspaces
from sketchsc.sketch.store import journal_path

SETTINGS = {
    "resume": [{"resume": True}, {"resume": True, "sampler": "uniform", "rate": 3e-10}],
    "append": [{"append": True}],
}


def sketch(source: Path, path: Path, settings: dict) -> None:
    try:
        build_sketch(source, path, n_clusters=2, subspace_dim=1, random_state=0, **settings)
    except InputError as error:
        if "already, as part 2" not in str(error):  # The kill came after the whole job.
            raise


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


def state(path: Path, before: bytes | None, after: bytes) -> str:
    content = path.read_bytes() if path.exists() else None
    if content != before:
        return "published" if content == after else "BROKEN"
    journal = journal_path(path)
    if not journal.exists() or not (facts := sketch_info(journal))["blocks_done"]:
        return "no block done"
    return "some blocks done" if facts["blocks_done"] < facts["blocks"] else "all blocks done"


def main(kills: int, mode: str, folder: Path) -> None:
    source, path = folder / "points.npy", folder / "output" / "sketch.h5"
    points = make_subspaces(600_000, 2, 1, 12, noise=0.01, random_state=0)[0]
    np.save(source, points[5000 : 305_000 if mode == "resume" else None])
    path.parent.mkdir()
    before = None
    if mode == "append":
        build_sketch(points[:5000], path, n_clusters=2, subspace_dim=1, random_state=0)
        before = path.read_bytes()

    def reset() -> None:
        path.write_bytes(before) if before else path.unlink(missing_ok=True)

    unbroken = []
    for settings in SETTINGS[mode]:
        for _ in range(2):  # The first run loads the kernels.
            reset()
            seconds, _ = timed(partial(sketch, source, path, settings))
        unbroken.append((settings, seconds, path.read_bytes()))

    rng, states, identical = random.Random(0), Counter[str](), 0
    while states.total() < kills:
        settings, seconds, after = unbroken[states.total() % len(unbroken)]
        reset()
        if killed(rng.uniform(0, 1.3 * seconds), source, path, settings):
            states[state(path, before, after)] += 1
            sketch(source, path, settings)
            identical += path.read_bytes() == after and list(path.parent.iterdir()) == [path]
    print(f"{identical} of {kills} kills ended in the identical file, with nothing left beside it.")
    print("State after the kill:", ", ".join(f"{name} {n}" for name, n in states.most_common()))
    sys.exit(identical < kills or "BROKEN" in states)


if __name__ == "__main__":
    count, mode = [*sys.argv[1:], *["200", "resume"][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        main(int(count), mode, Path(scratch))
