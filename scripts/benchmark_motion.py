"""Measure motion segmentation, and print Markdown tables.

python scripts/benchmark_motion.py accuracy [--data FOLDER] [--seeds 5]
python scripts/benchmark_motion.py parts [--data FOLDER] [--seeds 1]
python scripts/benchmark_motion.py speed [--data FOLDER]
python scripts/benchmark_motion.py scale [--data FOLDER] [--tracks 100000]
"""

import argparse
import os
import resource
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from tables import print_header, print_row, timed

from sketchsc import MotionSegmentation, ResultWarning, error_fraction
from sketchsc._core.threads import serial_blas
from sketchsc.baselines import SSC
from sketchsc.io.folders import list_entries
from sketchsc.io.options import ReadOptions
from sketchsc.io.tracks import Tracks, open_tracks
from sketchsc.motion import MotionSketch, make_tracks, sketch_tracks
from sketchsc.motion.affinity import link_tracks
from sketchsc.motion.segmentation import Segmenter


def read_clips(folder: Path, key: str | None = None) -> list[Tracks]:
    return [open_tracks(entry.path, ReadOptions(key=key)) for entry in list_entries(folder)]


def generated_clips(count: int = 40) -> list[Tracks]:
    """Scenes of 2 to 4 motions and 5 to 110 frames, with up to 70% hidden and small objects."""
    clips = []
    for seed in range(1000, 1000 + count):  # These seeds played no part in choosing the defaults.
        rng = np.random.default_rng(seed)
        frames = int(rng.choice([5, 10, 20, 40, 110]))
        tracks, truth = make_tracks(
            [int(rng.integers(250, 450)), *rng.choice([20, 40, 80, 120], rng.integers(1, 4))],
            n_frames=frames,
            noise=rng.choice([0.3, 0.5, 1]),
            hidden=rng.choice([0, 0.4, 0.7]) if frames > 10 else 0,
            n_outliers=int(rng.choice([0, 20])),
            random_state=seed,
        )
        clips.append(Tracks(f"scene {seed}", tracks, truth))
    return clips


def data_sets(data: Path) -> dict[str, list[Tracks]]:
    return {
        "Hopkins 155": read_clips(data / "Hopkins155"),
        "KT3DMoSeg": read_clips(data / "KT3DMoSeg"),
        "Generated": generated_clips(),
    }


def motions(clip: Tracks) -> int:
    return int(clip.truth.max()) + 1


def percent_wrong(truth: np.ndarray, labels: np.ndarray) -> float:
    """True outliers are left out. A track that we label -1 counts as wrong."""
    return 100 * error_fraction(truth[truth >= 0], labels[truth >= 0])


def accuracy(arguments: argparse.Namespace) -> None:
    print_header("Data", "Clips", "Mean error, %", "Range over seeds", "Median, %", "k found, %")
    for name, clips in data_sets(arguments.data).items():
        errors, found = np.empty((2, arguments.seeds or 5, len(clips)))
        for seed, index in np.ndindex(errors.shape):
            clip, k = clips[index], motions(clips[index])
            model = MotionSegmentation(k, random_state=seed).fit(clip.points)
            errors[seed, index] = percent_wrong(clip.truth, model.labels_)
            found[seed, index] = model.sketch_.estimate_n_clusters(seed) == k
        groups = {name: np.ones(len(clips), bool)}
        if name == "Hopkins 155":
            groups |= {f"… {k} motions": np.array([motions(c) == k for c in clips]) for k in (2, 3)}
        for title, chosen in groups.items():
            means = errors[:, chosen].mean(axis=1)
            print_row(
                title,
                chosen.sum(),
                f"{means.mean():.2f}",
                f"{means.min():.2f} to {means.max():.2f}",
                f"{np.median(errors[:, chosen], axis=1).mean():.2f}",
                f"{100 * found[:, chosen].mean():.0f}",
            )


class Unrefined(Segmenter):
    def refine(self, labels: np.ndarray, k: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        return labels, np.empty(0)


class OneCut(Segmenter):
    spare_pieces = (10,)


class CutsOnly(Segmenter):
    def fit(self, members: np.ndarray) -> np.ndarray:
        return np.zeros((2, len(members)))


class FitsOnly(Segmenter):
    def cuts(self, members: np.ndarray) -> np.ndarray:
        return np.ones((len(members), len(members)))


def ablations(sketch: MotionSketch, k: int, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the labels of the sketch's sample, with one part of the method removed at a time."""
    sample, kept = sketch.arrays["sample"], sketch.arrays["kept"]
    tracks, links = sketch.arrays["positions"][sample], link_tracks(kept)
    whole = Segmenter(tracks, links)
    spectral = np.maximum(sketch.spectral_labels(k, seed)[sample], 0)
    yield "The whole method", whole.segment(k, seed)[0]
    yield "The spectral stage alone (`hsc`)", spectral
    yield "No spare pieces: k clusters, refined", whole.refine(spectral, k, rounds=4)[0]
    yield "One cut, not several", OneCut(tracks, links).segment(k, seed)[0]
    yield "No rigid fits", CutsOnly(tracks, links).segment(k, seed)[0]
    yield "Joins ignore the links", FitsOnly(tracks, links).segment(k, seed)[0]
    yield "No refinement", Unrefined(tracks, links).segment(k, seed)[0]
    for model, name in enumerate(("affine", "homography", "fundamental-matrix")):
        others = link_tracks(np.delete(kept, model, axis=2))
        yield f"No {name} cores", Segmenter(tracks, others).segment(k, seed)[0]
        alone = link_tracks(kept[:, :, [model]])
        yield f"Only {name} cores", Segmenter(tracks, alone).segment(k, seed)[0]


def parts(arguments: argparse.Namespace) -> None:
    sets = data_sets(arguments.data)
    errors: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, clips in sets.items():
        for seed, index in np.ndindex(arguments.seeds or 1, len(clips)):
            clip = clips[index]
            sketch = sketch_tracks(clip.points, random_state=seed)
            truth = clip.truth[sketch.arrays["sample"]]
            with serial_blas():
                for part, labels in ablations(sketch, motions(clip), seed):
                    errors[part][name].append(percent_wrong(truth, labels))
    print_header("Mean error, %", *sets)
    for part, by_set in errors.items():
        print_row(part, *(f"{np.mean(values):.2f}" for values in by_set.values()))


def speed(arguments: argparse.Namespace) -> None:
    clips = read_clips(arguments.data / "Hopkins155")[: arguments.clips]
    seconds = dict.fromkeys((MotionSegmentation, SSC), 0.0)
    for method in seconds:
        method(2).fit(clips[0].points)  # Compiles.
    for clip in clips:  # The methods take turns, so that both meet the same load.
        for method in seconds:
            model = method(motions(clip), random_state=0)
            seconds[method] += timed(partial(model.fit, clip.points))[0]
    print_header("Method", f"Seconds for {len(clips)} sequences")
    for method, total in seconds.items():
        print_row(f"`{method.__name__}`", f"{total:.1f}")


def measured(load: Callable[[], tuple[np.ndarray, np.ndarray | None]], k: int) -> list[str]:
    """Segment one clip. This runs in a process of its own, so that the peak memory is its own."""
    MotionSegmentation(2).fit(make_tracks()[0])  # Compiles.
    tracks, truth = load()
    seconds, model = timed(partial(MotionSegmentation(k, random_state=0).fit, tracks))
    return [
        f"{len(tracks):,} × {tracks.shape[1]:,}",
        f"{np.isnan(tracks).mean():.0%}",
        "not scored" if truth is None else f"{percent_wrong(truth, model.labels_):.2f}",
        f"{seconds:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:,.0f}",
        f"{model.sketch_.nbytes / 1e6:.1f}",
    ]


def largest_dense_clip(folder: Path) -> tuple[np.ndarray, None]:
    return max((clip.points for clip in read_clips(folder, "yAll")), key=len), None


def scale(arguments: argparse.Namespace) -> None:
    n = arguments.tracks
    sizes = [(n // 10, 100, 0.0), (n, 100, 0.0), (n, 100, 0.5), (n // 10, 1000, 0.5)]
    clips = [
        ("Generated", partial(make_tracks, tracks, 3, frames, hidden=hidden, random_state=0))
        for tracks, frames, hidden in sizes
    ]
    if (folder := arguments.data / "KT3DMoSeg").is_dir():
        clips.append(("KT3DMoSeg's largest `yAll`", partial(largest_dense_clip, folder)))
    print_header("Clip", "Tracks × frames", "Hidden", "Error, %", "Seconds", "Peak MB", "Sketch MB")
    for name, load in clips:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print_row(name, *pool.submit(measured, load, 3).result())


def main() -> None:
    tables = {table.__name__: table for table in (accuracy, parts, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data", type=Path, default=os.environ.get("SKETCHSC_DATA", "."))
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--clips", type=int, help="time only the first few sequences")
    parser.add_argument("--tracks", type=int, default=100_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResultWarning)
    tables[arguments.table](arguments)


if __name__ == "__main__":
    main()
