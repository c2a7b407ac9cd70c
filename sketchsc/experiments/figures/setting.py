"""The paper's synthetic data, and the methods that its figures compare."""

from functools import lru_cache

import numpy as np
import pandas as pd

from sketchsc.datasets import make_subspaces
from sketchsc.experiments.experiment import Job
from sketchsc.methods import METHODS, Options, run

N_FEATURES = 50
SUBSPACE_DIM = 3
TUPLE_SIZE = 5
_RIVALS = ("ssc", "tsc", "ssc-omp", "lrr", "nsn", "ttm", "scc", "sgc", "tetris")  # The paper's.
COMPARED = ["hsclr", "hsclr-uniform", "hsclr-paper", *_RIVALS]
CAPTION = f"ℓ = {N_FEATURES}, m = {SUBSPACE_DIM}, d = {TUPLE_SIZE}"
ITERATIVE_NOTE = "† iterative: returns to the points, so it cannot work from a sketch"


def draw_points(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return a job's points (n, 50) and true labels (n,). Every method gets the same draw."""
    return _draw(job["n"], job["k"], job["sigma"], job.get("noise", "coordinate"), job["seed"])


@lru_cache(maxsize=1)  # The methods take their turns on one draw.
def _draw(n: int, k: int, sigma: float, noise: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([n, seed])
    return make_subspaces(
        n, k, SUBSPACE_DIM, N_FEATURES, noise=sigma, noise_convention=noise, random_state=rng
    )


def cluster(points: np.ndarray, method: str, k: int, seed: int = 0) -> np.ndarray:
    """Return the labels (n,) that a method gives the points, when it is told k and m."""
    return run(points, method, Options(k, seed, {"subspace_dim": SUBSPACE_DIM})).labels


def marked_label(name: str) -> str:
    """Return a method's label, with a dagger if it is iterative."""
    return METHODS[name].label + " †" * METHODS[name].iterative


def trials(table: pd.DataFrame) -> str:
    """Say how many trials a table of results holds."""
    count = table["seed"].nunique()
    return f"{count} trial{'s' * (count != 1)}"
