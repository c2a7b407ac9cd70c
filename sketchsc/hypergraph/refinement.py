"""The practical refinement: all edges, soft memberships, repeated until the labels settle."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from sketchsc._core.feedback import progress

# From memberships (n, k) to log-likelihoods (n, k).
Scores = Callable[[np.ndarray], np.ndarray]

_MAX_ROUNDS = 20
_SETTLED_SHARE = 1e-4


def one_hot(labels: np.ndarray, k: int) -> np.ndarray:
    """Return memberships (n, k). A node labelled -1 belongs equally to all clusters."""
    return np.vstack([np.eye(k), np.full(k, 1 / k)])[labels]


def posterior(scores: Scores, memberships: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """Return each node's chances (n, k), given the memberships of the others."""
    evidence = scores(memberships)
    silent = ~evidence.any(axis=1)
    evidence += np.log(judged @ memberships + 1)
    chances = softmax(evidence, axis=1)
    chances[silent] = memberships[silent]
    return chances


def refine(scores: Scores, labels: np.ndarray, k: int) -> np.ndarray:
    """Improve labels (n,) by mean-field iteration. -1 stays only where no edge speaks."""
    memberships, judged = one_hot(labels, k), labels >= 0
    for _ in progress(range(_MAX_ROUNDS), "Refining"):
        chances = posterior(scores, memberships, judged)
        refined = chances.argmax(axis=1)
        moves = np.count_nonzero(refined != memberships.argmax(axis=1))
        if moves <= _SETTLED_SHARE * len(labels):
            break
        # Half a step, or two neighbours that disagree would swap labels for ever.
        memberships += chances
        memberships /= 2
    refined[~judged & (np.ptp(chances, axis=1) == 0)] = -1
    # The caller asked for k clusters, so one that was dissolved gets its members back.
    while len(lost := np.setdiff1d(labels[judged], refined)):
        refined = np.where(np.isin(labels, lost), labels, refined)
    return refined
