from ._core.feedback import InputError as InputError
from ._core.feedback import ResultWarning as ResultWarning
from .api import build_sketch as build_sketch
from .api import cluster_sketch as cluster_sketch
from .api import hsc as hsc
from .api import hsclr as hsclr
from .api import load_sketch as load_sketch
from .experiments.api import compare as compare
from .hypergraph import Hypergraph as Hypergraph
from .metrics import error_fraction as error_fraction
from .motion.estimator import MotionSegmentation as MotionSegmentation
from .points.estimator import SketchSC as SketchSC
from .points.uniform.fit import affine_fit as affine_fit

__version__: str
