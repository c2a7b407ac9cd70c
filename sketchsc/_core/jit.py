"""The one way in which functions are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a serial function that releases the GIL; `thread_map` supplies the cores.

    A kernel checks no bounds, and must call only kernels of its own file, because Numba's
    cache misses a change to any other.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(**options)(function)
