"""The nine methods that the paper compares with, as scikit-learn estimators."""

from sketchsc.baselines.lrr import LRR
from sketchsc.baselines.nsn import NSN
from sketchsc.baselines.omp import SSCOMP
from sketchsc.baselines.scc import SCC
from sketchsc.baselines.sgc import SGC
from sketchsc.baselines.ssc import SSC
from sketchsc.baselines.tetris import TTM, Tetris
from sketchsc.baselines.tsc import TSC

__all__ = ["LRR", "NSN", "SCC", "SGC", "SSC", "SSCOMP", "TSC", "TTM", "Tetris"]
