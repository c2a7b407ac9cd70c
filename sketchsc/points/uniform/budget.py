"""How many tuples a uniform sketch has, and how they are laid out."""

import math

import numpy as np

from sketchsc._core.checks import format_bytes
from sketchsc._core.feedback import InputError
from sketchsc.points.uniform.tuples import TupleScheme

MAX_TUPLES = 10**11
_MAX_DEFAULT_A_POINT = 10**5
_ALWAYS_ALLOWED = 10**8
_REPEATS_MATTER = 1e-6  # About half this share of independent draws repeat another.
_BLOCK_TUPLES = 2**17
_GROUP_VALUES = 2**20
MAX_GROUPS = 1024
_LEAST_ROUNDS = 8


def expected_tuples(n: int, k: int, size: int, rate: float | None) -> float:
    """Return C(n, d) s_n, by default the paper's 5 k^(d−1) n ln n / d. Refuse too many."""
    log_all = math.log(math.comb(n, size))
    if rate is None:
        log_count = min(math.log(5 * n * math.log(n) / size) + (size - 1) * math.log(k), log_all)
        limit = min(max(_MAX_DEFAULT_A_POINT * n, _ALWAYS_ALLOWED), MAX_TUPLES)
        cause = f"the paper's budget for k = {k} and d = {size}"
    else:
        log_count, limit, cause = log_all + math.log(rate), MAX_TUPLES, f"the rate {rate:g}"
    count = math.exp(min(log_count, 700))
    if count > limit:
        raise InputError(
            f"{cause} is {count:.3g} tuples ({format_bytes(count)} at a byte each), over the limit "
            f"of {limit:.3g}; use the anchored sampler, or give a lower rate"
        )
    return count


def draw_scheme(
    shape: tuple[int, int], k: int, size: int, rate: float | None, seed: int
) -> tuple[TupleScheme, float]:
    """Draw the number of tuples and their key. Returns them with the rate s_n."""
    (n, features), rng = shape, np.random.default_rng([seed, 2])
    mean, total = expected_tuples(n, k, size, rate), math.comb(n, size)
    rate = rate or math.exp(math.log(mean) - math.log(total))
    if rate > 1 - 1e-12:
        count, rate = total, 1.0
    else:
        count = int(rng.binomial(total, rate) if total < 2**62 else rng.poisson(mean))
    if count == 0:
        raise InputError(
            f"the rate {rate:g} keeps no tuple of these {n:,} points; raise it, or leave it out"
        )
    distinct = rate >= _REPEATS_MATTER
    group_rows = max(_GROUP_VALUES // features, 2048, 64 * size)
    groups = 1 if distinct or n < 2 * group_rows else min(n // group_rows, MAX_GROUPS)
    block_tuples = _BLOCK_TUPLES if groups == 1 else 4 * _BLOCK_TUPLES
    rounds = max(-(-count // (groups * block_tuples)), 1 if groups == 1 else _LEAST_ROUNDS)
    return TupleScheme(n, size, count, groups, rounds, distinct, int(rng.integers(2**53))), rate
