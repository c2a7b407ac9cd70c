"""The whole way from points to labels: build a sketch, open it again, and cluster it."""

from sketchsc.pipeline.building import build_sketch
from sketchsc.pipeline.clustering import Clustering, cluster_sketch
from sketchsc.pipeline.loading import check_source, load_sketch, sketch_info
from sketchsc.sketch.flats import Flat

__all__ = [
    "Clustering",
    "Flat",
    "build_sketch",
    "check_source",
    "cluster_sketch",
    "load_sketch",
    "sketch_info",
]
