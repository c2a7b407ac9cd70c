"""A sketch or a hypergraph to labels, and random hypergraphs to try it on."""

from sketchsc.hypergraph.clustering import hsc, hsclr, node_confidence
from sketchsc.hypergraph.graph import Hypergraph
from sketchsc.hypergraph.models import (
    censored_limit,
    exact_recovery_bound,
    make_block_model,
    make_censored_model,
    make_planted_clique,
)
from sketchsc.hypergraph.planted import censored_hsclr, find_clique

__all__ = [
    "Hypergraph",
    "censored_hsclr",
    "censored_limit",
    "exact_recovery_bound",
    "find_clique",
    "hsc",
    "hsclr",
    "make_block_model",
    "make_censored_model",
    "make_planted_clique",
    "node_confidence",
]
