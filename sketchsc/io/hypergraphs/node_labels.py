"""The true labels of a hypergraph's nodes: where they are kept, and which is whose."""

import re
from pathlib import Path

import numpy as np

from sketchsc._core.feedback import warn
from sketchsc.io.truth import LabelFile
from sketchsc.io.values import Values, as_text, canonical


def labels_beside(path: Path) -> Path:
    """Return ``node-labels-NAME.txt`` for ``hyperedges-NAME.txt``, ``NAME.hgr`` and the like."""
    name = Path(path.name.removesuffix(".gz")).stem.removeprefix("hyperedges-")
    return path.with_name(f"node-labels-{name}.txt")


def find_labels(path: Path) -> Path | None:
    """Return the labels beside a hypergraph, if any: perhaps gzipped, or with its suffix."""
    usual = labels_beside(path)
    suffixes = (".txt", ".txt.gz", "".join(path.suffixes[-2:]), path.suffix)
    candidates = (usual.with_name(usual.stem + suffix) for suffix in suffixes)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def node_labels(file: LabelFile, ids: np.ndarray) -> np.ndarray:
    """Return the label of each node (n,), as integers if all are.

    Where the file has no ids, its lines go with numbered nodes in the order of their numbers.
    """
    names = as_text(ids)
    if (labels := file.by_id(names, "nodes")) is None:
        if ids.dtype.kind == "i" or all(map(str.isdecimal, names.tolist())):
            labels = _by_number(file, np.array([int(name) for name in names.tolist()]))
        else:
            labels = file.matched(len(ids), None, "nodes")
            warn(
                f"the lines of {file.path} are matched to the nodes in order of first appearance; "
                "to be sure, give --labels a table of node and label"
            )
    cells = [canonical(cell) for cell in labels.text().tolist()]
    if all(re.fullmatch(r"([+-]?\d{1,18}(\.0*)?)?", cell) for cell in cells):
        return np.array([int(cell.partition(".")[0] or -1) for cell in cells])
    return np.array(cells, object)


def _by_number(file: LabelFile, numbers: np.ndarray) -> Values:
    places = numbers - numbers.min(initial=1)
    if len(numbers) < file.labels.length and places.max(initial=0) < file.labels.length:
        return Values.of(file.labels.text()[places])  # Some nodes are in no edge, and not listed.
    return Values.of(file.matched(len(numbers), None, "nodes").text()[numbers.argsort().argsort()])
