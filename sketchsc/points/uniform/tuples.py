"""The tuples of a uniform sketch, which are regenerated from its key and never stored.

Stored sketches depend on every bit of this file. `docs/sketch-format.md` defines the scheme.
"""

import math
from functools import cached_property

import numpy as np

from sketchsc._core.jit import kernel

SHARDS_A_GROUP = 32

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FEISTEL_ROUNDS = 8
_SHUFFLE, _DEAL, _DRAW, _RANKS = range(4)  # Independent streams of one key.


class TupleScheme:
    """`count` tuples of `size` rows out of n, in ``groups × rounds`` blocks.

    The rows are shuffled once into shards. In each round the shards are dealt into groups, and
    each block draws its tuples within one group. With one group, that is all the rows.
    """

    def __init__(
        self, n: int, size: int, count: int, groups: int, rounds: int, distinct: bool, key: int
    ) -> None:
        self.n, self.size, self.count = n, size, count
        self.groups, self.rounds, self.distinct, self.key = groups, rounds, distinct, key
        self.n_shards = 1 if groups == 1 else groups * SHARDS_A_GROUP
        self.shard_bounds: np.ndarray = -(-np.arange(self.n_shards + 1) * n // self.n_shards)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The first tuple of each block, and then the count."""
        blocks = self.groups * self.rounds
        return np.array([block * self.count // blocks for block in range(blocks + 1)])

    def shards_of_block(self, block: int) -> np.ndarray:
        """Return the shards of a block's group, ascending."""
        if self.groups == 1:
            return np.zeros(1, np.int64)
        round_, group = divmod(block, self.groups)
        seats = np.arange(group * SHARDS_A_GROUP, (group + 1) * SHARDS_A_GROUP)
        return np.sort(_permute(seats, self.n_shards, self._key(_DEAL, round_), False))

    def shards_of_rows(self, start: int, stop: int) -> np.ndarray:
        """Return the shard of each row in a run."""
        places = _permute(np.arange(start, stop), self.n, self._key(_SHUFFLE, 0), True)
        return places * self.n_shards // self.n

    def rows_of_block(self, block: int) -> np.ndarray:
        """Return the rows of a block's group: shard after shard, and ascending within each."""
        if self.groups == 1:
            return np.arange(self.n)
        key, bounds = self._key(_SHUFFLE, 0), self.shard_bounds
        places = (np.arange(bounds[s], bounds[s + 1]) for s in self.shards_of_block(block).tolist())
        return np.concatenate([np.sort(_permute(run, self.n, key, False)) for run in places])

    def draw(self, block: int, which: np.ndarray, group_size: int) -> np.ndarray:
        """Return some of a block's tuples (len(which), size), as positions in its group's rows."""
        if not self.distinct:
            return _draw(which, self.size, group_size, self._key(_DRAW, block))
        total = math.comb(self.n, self.size)
        ranks = _permute(self.bounds[block] + which, total, self._key(_RANKS, 0), False)
        return _unrank(ranks, self._binomials)

    @cached_property
    def _binomials(self) -> np.ndarray:
        """C(i, a + 1) at [a, i], as far as a tuple can reach."""
        table = np.full((self.size, self.n), np.iinfo(np.int64).max)
        column = np.arange(self.n - self.size + 1)  # C(a + j, a + 1) for each j.
        for a in range(self.size):
            table[a, :a], table[a, a : a + len(column)] = 0, column
            column = np.cumsum(column)
        return table

    def _key(self, stream: int, index: int) -> np.uint64:
        return np.uint64(_random(np.uint64(_random(np.uint64(self.key), stream)), index))


@kernel
def _random(key: np.uint64, counter: int) -> np.uint64:
    """Return output number `counter`, from 0, of SplitMix64 seeded with `key`."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _draw(which: np.ndarray, size: int, n: int, key: np.uint64) -> np.ndarray:
    """Draw each tuple by Floyd's method, which takes exactly `size` random numbers."""
    tuples = np.empty((len(which), size), np.int64)
    for t in range(len(which)):
        for a in range(size):
            top = n - size + a
            fraction = _random(key, which[t] * size + a) >> np.uint64(32)
            pick = np.int64(fraction * np.uint64(top + 1) >> np.uint64(32))
            taken = False
            for earlier in range(a):
                taken |= tuples[t, earlier] == pick
            tuples[t, a] = top if taken else pick
    return tuples


@kernel
def _permute(values: np.ndarray, n: int, key: np.uint64, inverse: bool) -> np.ndarray:
    """Apply a random permutation of ``range(n)``: a Feistel network, repeated until in range."""
    half = 4
    while 1 << (2 * half) < n:
        half += 1
    mask = (1 << half) - 1
    out = np.empty(len(values), np.int64)
    for index in range(len(values)):
        value = values[index]
        while True:
            left, right = value >> half, value & mask
            for step in range(_FEISTEL_ROUNDS):
                if inverse:
                    noise = _random(key, left * _FEISTEL_ROUNDS + _FEISTEL_ROUNDS - 1 - step)
                    left, right = right ^ (np.int64(noise) & mask), left
                else:
                    noise = _random(key, right * _FEISTEL_ROUNDS + step)
                    left, right = right, left ^ (np.int64(noise) & mask)
            value = left << half | right
            if value < n:
                break
        out[index] = value
    return out


@kernel
def _unrank(ranks: np.ndarray, binomials: np.ndarray) -> np.ndarray:
    """Return the ascending tuples c for which Σ C(c[a], a + 1) is each rank."""
    size = len(binomials)
    tuples = np.empty((len(ranks), size), np.int64)
    for t in range(len(ranks)):
        rest = ranks[t]
        for a in range(size - 1, -1, -1):
            row, found, width = binomials[a], 0, binomials.shape[1]
            while width > 1:
                step = width >> 1
                found += step * (row[found + step] <= rest)
                width -= step
            tuples[t, a] = found
            rest -= row[found]
    return tuples
