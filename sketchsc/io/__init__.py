"""Files to points, tracks and hypergraphs; labels and hypergraphs to files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sketchsc.io.hypergraphs import read_hypergraph, write_hypergraph
    from sketchsc.io.whole import read_points, read_tracks

__all__ = ["read_hypergraph", "read_points", "read_tracks", "write_hypergraph"]


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command starts without the readers' libraries.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "hypergraphs" if name.endswith("hypergraph") else "whole"
    return getattr(import_module(f"{__name__}.{module}"), name)
