"""Score several methods on labelled files, over several seeds."""

import re
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from sketchsc._core.checks import Count
from sketchsc._core.feedback import InputError, progress, warn
from sketchsc.experiments.experiment import silently, without_notes
from sketchsc.inputs import Input, as_array, kind_of, open_input
from sketchsc.io.folders import Entry, list_entries
from sketchsc.io.options import AUTOMATIC, ReadOptions
from sketchsc.io.points import Points
from sketchsc.io.tracks import Tracks
from sketchsc.methods import Method, Options, get_method, run
from sketchsc.report import score
from sketchsc.sketch.store import is_sketch

Data: TypeAlias = "Input | np.ndarray"

_USUAL_METHODS = ("hsclr", "ssc", "tsc")
_HYPERGRAPH_METHODS = ("hsclr", "hsclr-paper", "hsc")
_WARM_UP_ROWS = 150

# The three kinds of scene in the README of Hopkins 155. They are used in the summary only.
HOPKINS_KINDS = {
    "checkerboard": r"[12][RT]+[23][RT]+C|three-cars",
    "traffic": r"cars\d|truck\d|kanatani[12]",
    "articulated": r"arm$|articulated|head$|kanatani3|people\d|two_cranes",
}


class Score(NamedTuple):
    """One method's result on one file with one seed."""

    sequence: str
    kind: str  # A key of `HOPKINS_KINDS`, or empty.
    n: int
    true_clusters: int
    method: str
    seed: int
    clusters: int
    error_percent: float
    ari: float
    seconds: float


class Failure(NamedTuple):
    """A file that could not be read, where `method` is empty, or that a method refused."""

    sequence: str
    method: str
    reason: str


@dataclass
class Comparison:
    """Everything that a comparison found."""

    scores: list[Score] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)


def list_sequences(paths: Sequence[Path]) -> dict[str, Entry]:
    """Name every data file in the files, folders and archives given."""
    found = (
        e for path in paths for e in ([Entry(path)] if is_sketch(path) else list_entries(path))
    )
    entries = list(dict.fromkeys(found))
    names = [entry.name for entry in entries]
    return {e.name if names.count(e.name) == 1 else str(e): e for e in entries}


def compare(
    sequences: dict[str, Entry],
    methods: Sequence[Method] = (),
    seeds: Sequence[int] = (0,),
    n_clusters: Count | None = None,
    subspace_dim: Count = "auto",
    options: ReadOptions = AUTOMATIC,
) -> Comparison:
    """Run each method on each sequence, by default with its true number of clusters.

    A sequence that cannot be read, or that a method refuses, is recorded and the rest go on.
    """
    comparison = Comparison()
    compiled: set[tuple[str, str]] = set()
    for name, entry in progress(sequences.items(), "Comparing", len(sequences)):
        try:
            # Over many files, what was read would bury the result.
            with without_notes() if len(sequences) > 1 else nullcontext():
                data, kind, truth = _load(entry, options)
        except (InputError, OSError) as error:
            _record(comparison, Failure(name, "", str(error)), len(sequences) > 1)
            continue
        true_k = _count_clusters(truth)
        k = n_clusters or true_k
        usual = _USUAL_METHODS if isinstance(data, np.ndarray) else _HYPERGRAPH_METHODS
        for method in methods or map(get_method, usual):
            if (method.name, kind) not in compiled:
                compiled.add((method.name, kind))
                _warm_up(method, data, subspace_dim)
            try:
                runs = [_timed(method, data, k, subspace_dim, seed) for seed in seeds]
            except Exception as error:  # Even a solver's failure must not lose hours of results.
                reason = str(error) if isinstance(error, InputError) else f"it failed: {error!r}"
                _record(comparison, Failure(name, method.name, reason))
                continue
            for seed, (labels, seconds) in zip(seeds, runs, strict=True):
                facts = (name, _hopkins_kind(entry), len(truth), true_k, method.name, seed)
                marks = score(truth, labels)
                outcome = (_count_clusters(labels), marks["error_percent"], marks["ari"], seconds)
                comparison.scores.append(Score(*facts, *outcome))
    if not comparison.scores:
        reason = comparison.failures[0].reason
        raise InputError(
            reason if len(comparison.failures) == 1 else f"nothing was scored: {reason}"
        )
    return comparison


def _load(entry: Entry, options: ReadOptions) -> tuple[Data, str, np.ndarray]:
    with entry.on_disk() as path, open_input([path], options) as found:
        if found.truth is None or not np.any(found.truth >= 0):
            raise InputError(f"{path} has no true labels to score against; give them with --labels")
        data = as_array(found) if isinstance(found, Points | Tracks) else found
        return data, kind_of(found).name, found.truth


def _count_clusters(labels: np.ndarray) -> int:
    return len(np.unique(labels[labels >= 0]))


def _record(comparison: Comparison, failure: Failure, announce: bool = True) -> None:
    """Keep a failure, and announce it unless it is a method's second."""
    repeated = failure.method and any(f.method == failure.method for f in comparison.failures)
    if announce and not repeated:
        who = f"{failure.method} skips" if failure.method else "skipping"
        warn(f"{who} {failure.sequence}: {failure.reason}")
    comparison.failures.append(failure)


def _timed(method: Method, data: Data, k: Count, dim: Count, seed: int) -> tuple[np.ndarray, float]:
    with silently():
        start = time.perf_counter()
        return run(
            data, method, Options(k, seed, {"subspace_dim": dim})
        ).labels, time.perf_counter() - start


def _warm_up(method: Method, data: Data, dim: Count) -> None:
    """Run once, on a few rows if it has rows, so that compiling stays out of the times."""
    if isinstance(data, np.ndarray):
        data = data[:: max(1, len(data) // _WARM_UP_ROWS)].copy()
    with suppress(Exception):  # The real run reports it.
        _timed(method, data, 2, dim, 0)


def _hopkins_kind(entry: Entry) -> str:
    kinds = (kind for kind, pattern in HOPKINS_KINDS.items() if re.match(pattern, entry.name))
    return next(kinds, "") if str(entry).endswith("_truth.mat") else ""
