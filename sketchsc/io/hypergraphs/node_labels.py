"""The file of true labels that may lie beside a hypergraph: line i is node i."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc.io.hypergraphs.lines import MAX_HEADING_LINES, is_number, text_chunks
from sketchsc.io.limits import parsing

_HEADING = re.compile(r"(node[ _-]?)?(label|class|cluster|group|community|truth)s?", re.IGNORECASE)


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


def read_node_labels(path: Path) -> np.ndarray:
    """Read one label a line, as integers if all are. A line of several is one joint label."""
    lines = "".join(text_chunks(path, 40)).split("\n")
    labels = [
        line.strip(" \t,;\x1a")
        for line in lines
        if not line.lstrip().startswith(("#", "%", "sep="))
    ]
    with parsing(path, "file of labels"):
        labels = [next(csv.reader([x]))[0] if x.startswith('"') else x for x in labels if x]
    labels = [unicodedata.normalize("NFC", label) for label in labels if label]
    start = labels[:MAX_HEADING_LINES]
    if heading := next((j for j, x in enumerate(start, 1) if _HEADING.fullmatch(x)), 0):
        labels = labels[heading:]
    elif len(labels) > 1 and not is_number(labels[0]) and all(map(is_number, labels[1:])):
        labels = labels[1:]
    if not labels:
        raise InputError(f"{path} holds no labels; give one a line")
    if len(set(labels)) == len(labels) and all(re.match(r"\S+[,;\t ]", x) for x in labels):
        raise InputError(f"{path} seems to hold ids as well as labels; give one label a line")
    if all(re.fullmatch(r"[+-]?\d{1,18}(\.0*)?", label) for label in labels):
        return np.array([int(label.partition(".")[0]) for label in labels])
    return np.array(labels, object)
