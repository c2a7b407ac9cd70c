"""The paper's nine rivals, and EnSC and LSR, as scikit-learn estimators."""

from sketchsc.baselines.ensc import EnSC
from sketchsc.baselines.lrr import LRR
from sketchsc.baselines.lsr import LSR
from sketchsc.baselines.nsn import NSN
from sketchsc.baselines.omp import SSCOMP
from sketchsc.baselines.scc import SCC
from sketchsc.baselines.sgc import SGC
from sketchsc.baselines.ssc import SSC
from sketchsc.baselines.tetris import TTM, Tetris
from sketchsc.baselines.tsc import TSC

__all__ = ["LRR", "LSR", "NSN", "SCC", "SGC", "SSC", "SSCOMP", "TSC", "TTM", "EnSC", "Tetris"]
