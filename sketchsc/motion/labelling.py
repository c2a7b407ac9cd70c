"""From the motions of the sample to a label and a confidence for every track."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sketchsc._core.feedback import note, progress
from sketchsc._core.labels import Clustering, in_order_of_appearance
from sketchsc._core.threads import spans, thread_map
from sketchsc.motion.bodies import Bodies, placement_costs
from sketchsc.motion.outliers import find_inliers
from sketchsc.motion.segmentation import Segmentation, Segmenter
from sketchsc.motion.tracks import visibility
from sketchsc.sketch.store import Array

_BLOCK_TRACKS = 8192
_NEIGHBOURS = 4
_VOTE = 2.0  # Unanimous neighbours outweigh a residual that is e² times as large.
_LOOK_AHEAD = 20  # Frames. Tracks are neighbours if they would stay near for about this long.


class Motions(NamedTuple):
    """The motions, as the sample's s tracks show them."""

    tracks: np.ndarray  # (s, frames, 2)
    labels: np.ndarray  # (s,), with -1 for an outlier
    confidence: np.ndarray  # (s,)
    members: np.ndarray  # (s,), the labels of the tracks that the bodies are fitted to, or -1
    limits: np.ndarray  # (motions,), the charged residual above which a track is an outlier


# What an empty sample shows: a single motion, of which nothing is known.
_NO_LABELS = np.empty(0, int)
NO_MOTIONS = Motions(np.empty((0, 0, 2)), _NO_LABELS, np.empty(0), _NO_LABELS, np.array([np.inf]))


def settle_sample(segmenter: Segmenter, found: Segmentation, outliers: bool) -> Motions:
    """Give each stray its cheapest motion, and with `outliers` label -1 all that fit too badly."""
    members, costs = found
    labels = np.where(members < 0, costs.argmin(axis=1), members)
    confidence, limits = _confidence(costs, labels), np.full(costs.shape[1], np.inf)
    if outliers:
        inliers, limits = find_inliers(segmenter.bodies, segmenter.links, labels, members < 0)
        labels = members = np.where(inliers, labels, -1)
    return Motions(segmenter.tracks, labels, confidence, members, limits)


def label_tracks(positions: Array, sample: np.ndarray, motions: Motions) -> Clustering:
    """Label all tracks (n, frames, 2). Those outside the `sample` go by fit and neighbours."""
    n = positions.shape[0]
    labels, confidence, judged = np.full(n, -1), np.zeros(n), np.zeros(n, bool)
    labels[sample], confidence[sample], judged[sample] = motions.labels, motions.confidence, True

    def label_block(span: tuple[int, int]) -> None:
        tracks = positions[slice(*span)]
        rest = ~judged[slice(*span)] & (visibility(tracks).sum(axis=1) > 1)
        rows = span[0] + np.flatnonzero(rest)
        if len(rows):
            labels[rows], confidence[rows], judged[rows] = _place(tracks[rest], motions)

    blocks = spans(n, _BLOCK_TRACKS)
    for _ in progress(thread_map(label_block, blocks), "Labelling tracks", len(blocks)):
        pass
    if unjudged := np.count_nonzero(~judged):
        note(f"tracks too short to judge, labelled -1: {unjudged:,}")
    return Clustering(in_order_of_appearance(labels), np.where(labels < 0, 0, confidence))


def _place(tracks: np.ndarray, motions: Motions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the labels (m,) of further tracks, their confidence, and which could be judged."""
    m = len(tracks)
    if np.array_equal(motions.limits, [np.inf]):  # One motion, which takes every track.
        return np.zeros(m, int), np.full(m, float(len(motions.tracks) > 0)), np.ones(m, bool)
    members = np.concatenate([np.full(m, -1), motions.members])
    bodies = Bodies(np.concatenate([tracks, motions.tracks]), np.arange(len(members)) < m)
    residuals = bodies.charged(members)[:m]
    costs, judged = placement_costs(residuals), ~np.isnan(residuals).all(axis=1)
    # Only doubtful tracks get votes, so these decide the label but stay out of the confidence.
    votes = _votes(bodies, members, np.sum(costs < _VOTE, axis=1) > 1)
    labels = (costs - _VOTE * votes).argmin(axis=1)
    fits = judged & ~(residuals[np.arange(m), labels] > motions.limits[labels])
    return np.where(fits, labels, -1), _confidence(costs, labels), judged


def _votes(bodies: Bodies, members: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """Return each motion's share (m, motions) of the members that lie near and move alike.

    They stand in for the links that the first m tracks lack. Only those marked in `is_open` (m,)
    are looked up, as no vote would move the others.
    """
    votes, asked = np.zeros((len(is_open), members.max() + 1)), np.flatnonzero(is_open)
    for rows, positions, seen, reference in bodies.windows:
        new, old = np.isin(rows, asked), members[rows] >= 0
        if new.any() and old.sum() >= _NEIGHBOURS:
            times = (np.arange(len(seen)) - reference)[:, None] * seen
            shifts = (positions - positions[:, [reference]]) * np.sign(times)
            velocities = shifts.sum(axis=1) / np.abs(times).sum(axis=0)
            states = np.vstack([positions[:, reference], _LOOK_AHEAD * velocities]).T
            nearest = KDTree(states[old]).query(states[new], _NEIGHBOURS)[1]
            np.add.at(votes, (rows[new, None], members[rows[old]][nearest]), 1)
    return votes / np.maximum(votes.sum(axis=1, keepdims=True), 1)


def _confidence(costs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Map the lead of each track's motion over the next best, from 0 upwards, into [0, 1]."""
    chosen = labels[:, None] == np.arange(costs.shape[1])
    lead = np.where(chosen, np.inf, costs).min(axis=1) - costs[chosen]
    return np.tanh(np.maximum(lead, 0) / 4)
