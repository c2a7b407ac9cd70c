"""Hypergraphs as edge lists, hMETIS and HIF files."""

import re
from pathlib import Path

_FORMAT_OF_SUFFIX = {".hgr": "hmetis", ".hmetis": "hmetis", ".hif": "hif", ".json": "hif"}
HYPERGRAPH_SUFFIXES = {*_FORMAT_OF_SUFFIX, ".edges", ".edgelist", ".hyperedges"}
_EDGE_WORD = re.compile(r"(?<![a-z])((hyper)?edges|edge[-_]?list|hypergraph)(?![a-z])")


def is_hypergraph(path: Path | str) -> bool:
    """Say whether a file is named as a hypergraph, or a folder holds ``hyperedges-*``.

    The content cannot tell: an edge list of one edge size is also a table of points.
    """
    path = Path(path)
    if path.is_dir():
        return any(path.glob("hyperedges-*"))
    plain = _unpacked_name(path)
    if plain.suffix in ("", ".txt", ".csv", ".tsv", ".xlsx", ".parquet"):
        return bool(_EDGE_WORD.search(plain.stem))
    return plain.suffix in HYPERGRAPH_SUFFIXES


def format_of(path: Path) -> str:
    """Return the format that a file's name implies: "hmetis", "hif" or "edgelist"."""
    return _FORMAT_OF_SUFFIX.get(_unpacked_name(path).suffix, "edgelist")


def _unpacked_name(path: Path) -> Path:
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower()))
