"""Growing a mixture: propose flats for the points that none explains yet, and refit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sketchsc.points.anchored.flats.hypothesis import FEWEST_MEMBERS, Dimensions, Hypothesis
from sketchsc.points.anchored.flats.mixture import Mixture, plain_ones, refit
from sketchsc.points.anchored.flats.proposals import halve

Proposal = Callable[[np.ndarray, Dimensions, int | None, np.random.Generator], list[Hypothesis]]

FEW_FEATURES = 12  # Up to here flats cross often, and no one proposal can be trusted.
_PROGRESS = 0.1  # The share of the unexplained points that makes another round worth its time.


@dataclass
class Peeler:
    k: int | None
    dims: Dimensions
    pool: int  # The most rows that a proposal sees.
    rng: np.random.Generator
    is_hopeless: bool = False  # The last proposal looked nothing like flats in even noise.

    def peel(self, mixture: Mixture, propose: Proposal) -> Mixture:
        """Add plain flats for as long as they explain much of the rest."""
        while new := plain_ones(self._guess(mixture, propose)):
            before = len(mixture.rest)
            mixture = refit(mixture.points, mixture.flats + new, self.dims, self.k).plain()
            if len(mixture.rest) > (1 - _PROGRESS) * before:
                break
        return mixture

    def fill_up(self, mixture: Mixture, propose: Proposal) -> Mixture:
        """Add flats until there are k, though they are not plain."""
        guesses = sorted(self._guess(mixture, propose), key=lambda each: -len(each.members))
        return refit(mixture.points, (mixture.flats + guesses)[: self.k], self.dims, self.k)

    def split(self, mixture: Mixture) -> Mixture:
        """If fewer than k flats explain all the points, part the loosest, which may each be two."""
        missing = (self.k or 0) - len(mixture.flats)
        if missing <= 0 or not mixture.is_complete:
            return mixture
        flats = sorted(mixture.flats, key=lambda each: -each.noise)
        dims = Dimensions(mixture.dim, True)
        halves = [half for each in flats[:missing] for half in halve(mixture.points, each, dims)]
        parted = refit(mixture.points, flats[missing:] + halves, dims, self.k)
        return parted if parted.plain() is parted else mixture

    def _guess(self, mixture: Mixture, propose: Proposal) -> list[Hypothesis]:
        """Propose flats for some of the rest, and refit them there."""
        rows, missing = (
            mixture.rest[: self.pool],
            max((self.k or 0) - len(mixture.flats), 0) or None,
        )
        if len(rows) < 2 * FEWEST_MEMBERS or not self.dims.most:
            return []
        guesses = propose(points := mixture.points[rows], self.dims, missing, self.rng)
        # Few points make any spectrum look even past a few axes, so only the first axes count.
        hopeful = sum(
            each.is_plain(1) or each.spectrum.has_even_noise(each.spectrum.n_points // 16)
            for each in guesses
        )
        self.is_hopeless = 4 * hopeful < len(guesses) and points.shape[1] > FEW_FEATURES
        found = refit(
            points, plain_ones(guesses) if self.is_hopeless else guesses, self.dims, missing
        )
        return [each._replace(members=rows[each.members]) for each in found.flats]
