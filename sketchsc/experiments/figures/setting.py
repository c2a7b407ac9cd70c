"""The paper's synthetic data, and the methods that its figures compare."""

import numpy as np

from sketchsc.datasets import make_subspaces
from sketchsc.experiments.experiment import Job
from sketchsc.experiments.methods import METHODS

N_FEATURES = 50
SUBSPACE_DIM = 3
TUPLE_SIZE = 5
COMPARED = [name for name in METHODS if name != "hsc"]
CAPTION = f"ℓ = {N_FEATURES}, m = {SUBSPACE_DIM}, d = {TUPLE_SIZE}"
ITERATIVE_NOTE = "† iterative: returns to the points, so it cannot work from a sketch"


def draw_points(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Return a job's points (n, 50) and true labels (n,). Every method gets the same draw."""
    return make_subspaces(
        job["n"],
        job["k"],
        SUBSPACE_DIM,
        N_FEATURES,
        noise=job["sigma"],
        noise_convention=job.get("noise", "coordinate"),
        random_state=np.random.default_rng([job["n"], job["seed"]]),
    )


def marked_label(name: str) -> str:
    """Return a method's label, with a dagger if it is iterative."""
    return METHODS[name].label + " †" * METHODS[name].iterative
