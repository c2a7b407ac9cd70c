"""What one clustering found: as facts for JSON, as text, and as a picture."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sketchsc._core.labels import Clustering
from sketchsc._core.text_table import TextTable
from sketchsc._core.threads import spans
from sketchsc.inputs import KIND_NAMED, Input, SketchFile, input_facts
from sketchsc.io.points import Points
from sketchsc.io.tracks import Tracks
from sketchsc.metrics import adjusted_rand, count_mistakes, mistakes

Facts = dict[str, Any]

_STEP = 2**20


def find_mistakes(truth: np.ndarray | None, labels: np.ndarray) -> np.ndarray | None:
    """Mark the wrong labels (n,). Rows whose truth is -1 are not scored."""
    if truth is None or not (scored := truth >= 0).any():
        return None
    wrong = np.zeros(len(labels), bool)
    wrong[scored] = mistakes(truth[scored], labels[scored])
    return wrong


def score(truth: np.ndarray | None, labels: np.ndarray) -> Facts:
    """Compare labels (n,) with the truth, if there is any. Rows whose truth is -1 are left out."""
    if truth is None or truth.max() < 0:
        return {}
    unscored = unassigned = 0
    for start, stop in spans(len(labels), _STEP):
        is_unscored = truth[start:stop] < 0
        unscored += int(is_unscored.sum())
        unassigned += int(np.count_nonzero(labels[start:stop][is_unscored] < 0))
    scored, wrong = len(labels) - unscored, count_mistakes(truth, labels, ignore_unlabelled=True)
    return {
        "scored": scored,
        "wrong": wrong,
        "error_percent": 100 * wrong / scored,
        "ari": adjusted_rand(truth, labels, ignore_unlabelled=True),
        "unscored": unscored,
        "unscored_unassigned": unassigned,
    }


def for_every_row(found: Input, result: Clustering) -> Clustering:
    """Label -1 the rows that were dropped in reading, so that labels line up with the file."""
    if (kept := _kept(found)) is None:
        return result
    labels, confidence = np.full(len(kept), -1, np.int16), None
    labels[kept] = result.labels[:]
    if result.confidence is not None:
        confidence = np.zeros(len(kept), np.float32)
        confidence[kept] = result.confidence[:]
    return replace(result, labels=labels, confidence=confidence)


def _kept(found: Input) -> np.ndarray | None:
    return getattr(found.source if isinstance(found, SketchFile) else found, "kept", None)


def _truth_of_kept(found: Input) -> np.ndarray | None:
    kept = _kept(found)
    return found.truth if kept is None or found.truth is None else found.truth[kept]


def gather_facts(found: Input, result: Clustering) -> Facts:
    """Describe the input, each cluster, and the error where the truth is known."""
    labels, confidence, sizes = result.labels, result.confidence, result.sizes
    sums = np.zeros(len(sizes) + 1)
    if confidence is not None:
        for start, stop in spans(len(labels), _STEP):  # In steps, as bincount copies its input.
            sums += np.bincount(labels[start:stop] + 1, confidence[start:stop], len(sums))
    flats: Any = result.flats
    clusters = []
    for label in np.flatnonzero(sizes).tolist():
        cluster: Facts = {"label": label, "size": int(sizes[label])}
        clusters.append(cluster)
        if flats is not None:  # A cluster that is no flat has no dimension, nor a residual from it.
            shape = {"dimension": len(flats[label].basis), "residual": flats[label].residual}
            cluster |= shape if flats.is_flat[label] else dict.fromkeys(shape)
        if confidence is not None:
            cluster["confidence"] = float(sums[label + 1] / sizes[label])
    facts = input_facts(found) | {
        "clusters": clusters,
        "unassigned": len(labels) - int(sizes.sum()),
    }
    truth, kept = found.truth, _kept(found)
    if truth is not None and kept is not None:
        truth = np.where(kept, truth, -1)
    return facts | score(truth, labels)


def as_text(facts: Facts) -> str:
    """Write the facts, with their `method` and `seconds`, as a short report."""
    kind = KIND_NAMED[facts["kind"]]
    unit, clusters = kind.unit, facts["clusters"]
    n = sum(each["size"] for each in clusters) + facts["unassigned"]
    shape = kind.shape.format(**facts)
    title = (
        f"{facts['method']} found {len(clusters)} cluster{'s' * (len(clusters) != 1)} "
        f"in {shape} ({facts['seconds']:.2f} s)"
    )
    styles = {"dimension": "d", "residual": ".3g", "confidence": ".2f"}
    extras = [name for name in styles if any(each.get(name) is not None for each in clusters)]
    rows = [
        [str(c["label"]), f"{c['size']:,}", f"{c['size'] / n:.1%}"]
        + ["-" if c[name] is None else format(c[name], styles[name]) for name in extras]
        for c in clusters
    ]
    if unassigned := facts["unassigned"]:
        rows.append(["-1", f"{unassigned:,}", f"{unassigned / n:.1%}", *[""] * len(extras)])
    lines = [TextTable(title, ["cluster", unit, "share", *extras], rows, 0).plain()]
    if "scored" in facts:
        lines.append(
            "error {error_percent:.2f}% against the true labels ({wrong:,} of {scored:,} wrong), "
            "ARI {ari:.3f}".format(**facts)
        )
    if facts.get("unscored"):
        lines.append(
            f"not scored: {facts['unscored']:,} {unit} that are true outliers or have no label, "
            f"of which {facts['unscored_unassigned']:,} got -1"
        )
    return "\n".join(lines)


def draw(
    found: Input,
    result: Clustering,
    path: Path,
    title: str,
    seed: int,
    image: np.ndarray | None,
    y_up: bool,
) -> None:
    """Save whatever picture shows this kind of input best. `image` and `y_up` are for tracks."""
    from sketchsc import plots
    from sketchsc.plots.hypergraphs import plot_hypergraph
    from sketchsc.plots.marks import MAX_MARKS, save, spread_rows

    labels, model = result.labels[:], result.model
    wrong = find_mistakes(_truth_of_kept(found), labels)
    data = found.source if isinstance(found, SketchFile) else found
    if isinstance(data, Tracks):
        tracks = data.points if data.pixels is None else data.pixels
        if path.suffix.lower() == ".gif" or (data.video and image is None and not y_up):
            from sketchsc.plots.video import plot_on_video

            plot_on_video(data.video, tracks, labels, wrong, title, path)
            return
        figure = plots.plot_tracks(tracks, labels, wrong, title, image, y_up)
    elif isinstance(data, Points):
        points = data.rows.take(rows := spread_rows(*data.rows.shape))
        seen = model.as_seen(points) if model else None
        figure = plots.plot_points(rows, points, labels, wrong, title, seen)
    elif data is not None:
        figure = plot_hypergraph(data.graph, labels, title)
    else:
        assert isinstance(found, SketchFile)
        rows, embedding = found.sketch.embedding(max(len(result.sizes), 2), seed, MAX_MARKS)
        confidence = None if result.confidence is None else result.confidence[:]
        figure = plots.plot_sketch(rows, embedding, labels, confidence, wrong, title)
    save(figure, path)
