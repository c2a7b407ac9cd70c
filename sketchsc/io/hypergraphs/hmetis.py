"""hMETIS files: a header, one edge a line, and perhaps one node weight a line."""

from pathlib import Path
from typing import TextIO

import numpy as np

from sketchsc._core.feedback import InputError, note
from sketchsc.hypergraph.protocols import EdgeBlock, EdgeSource
from sketchsc.io.hypergraphs.lines import read_number_lines, read_start
from sketchsc.io.hypergraphs.listing import Listing, check_claim, edges_from_one, listed_weights


def read(path: Path) -> Listing:
    """Read a file of any of the four kinds. Node weights are skipped."""
    lines, settings = read_number_lines(path), read_start(path)[1]
    header = lines.values[: lines.offsets[1]].tolist() if len(lines.line_numbers) else []
    if len(header) not in (2, 3) or not all(x >= 0 and x.is_integer() for x in header):
        raise InputError(f"{path} must start with 'edges nodes [fmt]'; add that header")
    n_edges, n, kind = (int(value) for value in [*header, 0][:3])
    if kind not in (0, 1, 10, 11):
        raise InputError(f"{path} has fmt {kind:.15g} in its header; use 0, 1, 10 or 11")
    expected, found = n_edges + (n if kind >= 10 else 0), len(lines.line_numbers) - 1
    if found != expected:
        raise InputError(
            f"the header of {path} promises {header[0]:,.15g} edges"
            + (f" and {header[1]:,.15g} node weights" if kind >= 10 else "")
            + f", but {found:,} lines follow; correct it, or copy the file again"
        )
    check_claim(n, len(lines.values) - len(header), path)
    if kind >= 10:
        if len(lines.values) - lines.offsets[n_edges + 1] != n:
            raise InputError(f"the last {n} lines of {path} must each hold one node weight")
        note(f"the node weights in {path.name} are not used")
    lines.keep_lines(1, n_edges + 1)
    weights = lines.take_weights(lines.offsets[:-1]) if kind % 10 else np.ones(n_edges)
    weights /= settings.weight_scale
    ids = lines.values
    lines.refuse((ids < 1) | (ids > n) | (ids != ids.round()), f"ids run from 1 to {n}")
    edges = EdgeBlock(lines.offsets, (ids - 1).astype(np.int32), weights)
    return Listing(edges, np.arange(1, n + 1), settings.absent)


def write(graph: EdgeSource, file: TextIO) -> None:
    """Write the edges, with weights scaled to the 32-bit integers that partitioners need."""
    n_edges, total, largest, weighted, whole = 0, 0.0, 0.0, False, True
    for weights in listed_weights(graph):
        n_edges, total = n_edges + len(weights), total + float(weights.sum())
        largest = max(largest, float(weights.max(initial=0)))
        weighted |= bool((weights != 1).any())
        whole &= bool((weights == weights.round()).all())
    scale = 1.0
    if not whole:
        # A multiple of 255 keeps a sketch's one-byte weights exact; the sum should fit 31 bits.
        scale = 255 * max(1, int(2**30 / 255 * (largest / total))) / largest
        file.write(f"% weight-scale: {scale}\n")
        note(f"hMETIS takes whole weights, so they were multiplied by {scale:g} and rounded")
    if graph.absent == "unobserved":
        file.write("% absent: unobserved\n")
    file.write(f"{n_edges} {graph.n_nodes}{' 1' if weighted else ''}\n")
    for nodes, weight in edges_from_one(graph):
        file.write(
            " ".join(map(str, [round(weight * scale), *nodes] if weighted else nodes)) + "\n"
        )
