"""The one way in which functions are compiled."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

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


class Stopwatch(event.Listener):
    """Counts `seconds` only while no thread is in Numba's compiler."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._since = time.perf_counter()
        self._compilers = 0
        self._lock = threading.Lock()

    def on_start(self, _: event.Event | None = None) -> None:
        with self._lock:
            if self._compilers == 0:
                self.seconds += time.perf_counter() - self._since
            self._compilers += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            self._compilers = max(self._compilers - 1, 0)  # It may have begun before the watch.
            self._since = time.perf_counter()


@contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    """Time a block. Afterwards `seconds` leaves out the compiling and loading of kernels."""
    with event.install_listener("numba:compiler_lock", Stopwatch()) as watch:
        try:
            yield watch
        finally:
            watch.on_start()
