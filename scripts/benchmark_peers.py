"""Error and time of other methods on the labelled point sets in $SKETCHSC_DATA/points.

Each method has one setting for all the sets, and is given k. Each seed shuffles the rows anew.
UMAP is no dependency of sketchsc: get it with `pip install umap-learn`.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from tables import print_header, print_row

from sketchsc import ResultWarning, error_fraction
from sketchsc._core.threads import thread_count
from sketchsc.methods import METHODS, Options, run

Clusterer = Callable[[np.ndarray, int, int], np.ndarray]  # (points, k, seed) -> labels

SETS = "yaleb38 pie orl umist isolet pendigits usps salinas_a texture mnist".split()  # noqa: SIM905


def kmeans(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(points.astype(np.float32))


def umap_kmeans(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    from umap import UMAP

    # A seed would hold UMAP to one thread, so its results vary a little from run to run.
    return kmeans(UMAP(n_components=10, min_dist=0).fit_transform(points), k, seed)


def own(name: str, settings: dict, points: np.ndarray, k: int, seed: int) -> np.ndarray:
    return run(points, name, Options(k, seed, settings)).labels


# SSC-OMP's default of 3 atoms is for synthetic 3-flats. You's example for images has 5.
SETTINGS = {"tsc": {}, "ssc-omp": {"subspace_dim": 5}, "ensc": {}, "lsr": {}, "hsclr": {}}
CLUSTERERS: dict[str, tuple[str, Clusterer]] = {
    **{name: (METHODS[name].label, partial(own, name, each)) for name, each in SETTINGS.items()},
    "kmeans": ("k-means", kmeans),
    "umap": ("UMAP + k-means", umap_kmeans),
}


def measure(cluster: Clusterer, path: Path, seeds: int, clock: Callable[[], float]) -> np.ndarray:
    """Return the error in % and the seconds (2, seeds)."""
    with np.load(path) as arrays:
        points, truth = arrays["X"], arrays["y"]
    results = []
    for seed in range(seeds):
        order = np.random.default_rng(seed).permutation(len(points))
        shuffled, start = points[order], clock()
        labels = cluster(shuffled, len(np.unique(truth)), seed)
        seconds = clock() - start
        results.append((100 * error_fraction(truth[order], labels), seconds))
    return np.transpose(results)


def warm_up(cluster: Clusterer) -> None:
    """Keep compiling out of the times. UMAP has other kernels from 4,096 points on."""
    for n in (300, 4200):
        cluster(np.random.default_rng(0).standard_normal((n, 20)), 2, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    peers = [name for name in CLUSTERERS if name != "hsclr"]
    parser.add_argument("--methods", nargs="+", choices=CLUSTERERS, default=peers)
    parser.add_argument("--sets", nargs="+", default=SETS, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--cpu", action="store_true", help="count CPU seconds, not elapsed ones")
    arguments = parser.parse_args()
    folder = Path(os.environ.get("SKETCHSC_DATA", "."), "points")
    paths = [folder / f"{name}.npz" for name in arguments.sets]
    if missing := [path for path in paths if not path.is_file()]:
        parser.error(f"{missing[0]} is missing; set SKETCHSC_DATA (see datasets/README.md)")
    if "umap" in arguments.methods and find_spec("umap") is None:
        parser.error("run `pip install umap-learn`, or leave umap out of --methods")
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")

    warnings.simplefilter("ignore", ResultWarning)
    warnings.filterwarnings("ignore", module="umap")
    labels, clusterers = zip(*(CLUSTERERS[name] for name in arguments.methods), strict=True)
    for cluster in clusterers:
        warm_up(cluster)
    clock = time.process_time if arguments.cpu else time.perf_counter
    print(
        f"Error in %, ± its deviation over {arguments.seeds} seed(s), and "
        f"{'CPU' if arguments.cpu else 'elapsed'} seconds a run on {thread_count()} thread(s)"
    )
    print_header("Set", *labels)
    table = []
    for path in paths:
        table.append([measure(cluster, path, arguments.seeds, clock) for cluster in clusterers])
        print_row(path.stem, *(cell(*result) for result in table[-1]))
    totals = np.sum(table, axis=0)
    print_row("Mean error, total time", *(cell(e / len(paths), seconds) for e, seconds in totals))


def cell(errors: np.ndarray, seconds: np.ndarray) -> str:
    spread = f" ± {errors.std(ddof=1):.1f}" if len(errors) > 1 else ""
    return f"{errors.mean():.1f}{spread} ({seconds.mean():.1f} s)"


if __name__ == "__main__":
    main()
