"""Checks of the arguments that many functions share."""

import os
import secrets
from numbers import Integral
from typing import Literal

import numpy as np

from sketchsc._core.feedback import InputError
from sketchsc._core.limits import total_memory

Seed = int | np.random.Generator | np.random.RandomState | None
Count = int | Literal["auto"]

MAX_CLUSTERS = 1000


def as_seed(random_state: Seed) -> int:
    """Turn any `random_state` into one non-negative integer. None gives a fresh one."""
    if random_state is None:
        return secrets.randbits(32)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**32, dtype=np.int64))
    return check_integer(random_state, "the seed", 0)


def check_integer(value: object, name: str, minimum: int) -> int:
    """Return `value` as an int, or refuse it by `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def check_n_clusters(n_clusters: object, n_items: int, items: str = "points") -> int:
    """Return k as an int, refusing more clusters than there are `items`."""
    k = check_integer(n_clusters, "the number of clusters k", 1)
    if k > n_items:
        raise InputError(f"k = {k} is more than the {n_items} {items}; ask for fewer clusters")
    if k > MAX_CLUSTERS:
        raise InputError(f"k = {k} is over the limit of {MAX_CLUSTERS}; ask for fewer clusters")
    return k


def check_choice(value: object, name: str, choices: tuple[str, ...]) -> None:
    """Refuse a `value` that is not one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")


def is_auto(value: object) -> bool:
    """Tell whether an argument, which may be anything, even an array, is the word "auto"."""
    return isinstance(value, str) and value == "auto"


def check_flag(value: object, name: str) -> bool:
    """Return `value` as a bool. A word such as "no" would count as true, so it is refused."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def refuse_path(graph: object) -> None:
    """Refuse a file's name where its content is wanted."""
    if isinstance(graph, str | os.PathLike):
        raise InputError(f"open {graph} first, with `load_sketch` or `sketchsc.io.read_hypergraph`")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse `what`, before it is allocated, if it would not fit in memory."""
    if n_bytes > (limit := total_memory()) * 0.8:
        raise InputError(
            f"{what} would need {format_bytes(n_bytes)} of memory, "
            f"and there is {format_bytes(limit)}; {remedy}"
        )


def format_bytes(n_bytes: float) -> str:
    """Write a size in decimal units, as in ``1.5 GB``."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"
