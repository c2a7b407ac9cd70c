"""What one clustering found: as facts for JSON, as text, and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sketchsc._core.labels import Clustering
from sketchsc._core.text_table import TextTable
from sketchsc._core.threads import spans
from sketchsc.inputs import KIND_NAMED, Input, SketchFile, input_facts
from sketchsc.io.points import Points
from sketchsc.io.tracks import Tracks
from sketchsc.metrics import adjusted_rand, mistakes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    if truth is None or not (scored := truth >= 0).any():
        return {}
    # Masks copy, which at ten million rows is worth avoiding.
    truth, kept = (truth, labels) if scored.all() else (truth[scored], labels[scored])
    wrong = int(np.count_nonzero(mistakes(truth, kept)))
    return {
        "scored": len(kept),
        "wrong": wrong,
        "error_percent": 100 * wrong / len(kept),
        "ari": adjusted_rand(truth, kept),
        "unscored": len(labels) - len(kept),
        "unscored_unassigned": int(np.count_nonzero(labels[~scored] < 0)),
    }


def gather_facts(found: Input, result: Clustering) -> Facts:
    """Describe the input, each cluster, and the error where the truth is known."""
    labels, confidence = result.labels, result.confidence
    bins = int(labels.max()) + 2
    sizes, sums = np.zeros(bins, int), np.zeros(bins)
    for start, stop in spans(len(labels), _STEP):  # In steps, as bincount copies its input.
        sizes += np.bincount(labels[start:stop] + 1, minlength=bins)
        if confidence is not None:
            sums += np.bincount(labels[start:stop] + 1, confidence[start:stop], bins)
    clusters = []
    for label in np.flatnonzero(sizes[1:]).tolist():
        cluster: Facts = {"label": label, "size": int(sizes[label + 1])}
        clusters.append(cluster)
        if result.flats is not None:
            flat = result.flats[label]
            cluster |= {"dimension": len(flat.basis), "residual": float(flat.residual)}
        if confidence is not None:
            cluster["confidence"] = float(sums[label + 1] / sizes[label + 1])
    facts = input_facts(found) | {"clusters": clusters, "unassigned": int(sizes[0])}
    return facts | score(found.truth, labels)


def as_text(facts: Facts) -> str:
    """Write the facts, with their `method` and `seconds`, as a short report."""
    kind = KIND_NAMED[facts["kind"]]
    unit, clusters = kind.unit, facts["clusters"]
    n = facts[f"n_{unit}"]
    shape = kind.shape.format(**facts)
    title = (
        f"{facts['method']} found {len(clusters)} cluster{'s' * (len(clusters) != 1)} "
        f"in {shape} ({facts['seconds']:.2f} s)"
    )
    styles = {"dimension": "d", "residual": ".3g", "confidence": ".2f"}
    extras = [name for name in styles if clusters and name in clusters[0]]
    rows = [
        [str(c["label"]), f"{c['size']:,}", f"{c['size'] / n:.1%}"]
        + [format(c[name], styles[name]) for name in extras]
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
    found: Input, result: Clustering, title: str, seed: int, image: np.ndarray | None, y_up: bool
) -> "Figure":
    """Draw whatever shows this kind of input best. `image` and `y_up` are for tracks."""
    from sketchsc import plots
    from sketchsc.plots.hypergraphs import plot_hypergraph
    from sketchsc.plots.marks import MAX_MARKS, spread_rows

    labels, wrong = result.labels, find_mistakes(found.truth, result.labels)
    data = found.source if isinstance(found, SketchFile) else found
    if isinstance(data, Tracks):
        tracks = data.points if data.pixels is None else data.pixels
        return plots.plot_tracks(tracks, labels, wrong, title, image, y_up)
    if isinstance(data, Points):
        rows = spread_rows(*data.rows.shape)
        return plots.plot_points(rows, data.rows.take(rows), labels, wrong, title)
    if data is not None:
        return plot_hypergraph(data.graph, labels, title)
    assert isinstance(found, SketchFile)
    k = max(int(labels.max()) + 1, 2)
    rows, embedding = found.sketch.embedding(k, seed, MAX_MARKS)
    return plots.plot_sketch(rows, embedding, labels, result.confidence, wrong, title)
