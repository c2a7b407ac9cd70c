"""The one way in which functions are compiled."""

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from sketchsc._core.feedback import note

_COMPILING = "compiling kernels, as a first run must; this can take a minute"
_NOT_SAVED = (
    "compiled kernels cannot be saved, so the next run will compile them again; "
    "set NUMBA_CACHE_DIR to a writable folder with room"
)
KERNEL_NOTES = (_COMPILING, _NOT_SAVED)

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a serial function that releases the GIL; `thread_map` supplies the cores.

    A kernel checks no bounds, and must call only kernels of its own file, because Numba's
    cache misses a change to any other.
    """
    compiled = numba.njit(nogil=True, fastmath=_FASTMATH, error_model="numpy")(function)
    try:
        compiled._cache = _KernelCache(function)  # type: ignore[attr-defined]
    except RuntimeError:  # No folder for the cache is writable.
        compiled._cache = _NoCache()  # type: ignore[attr-defined]
    return compiled


class _KernelCache(FunctionCache):
    """Numba's cache, except that it loads faster, and that no fault of the disk stops the work."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all of its compiler, which takes longer than every load
        # together. Compiled code needs only the runtime.
        rtsys.initialize(target_context)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if (loaded := self._load_overload(sig, target_context)) is not None:
                return loaded
        _note_once(_COMPILING)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            with suppress(OSError):  # The index may now point to code that it did not replace.
                Path(self._cache_file._index_path).unlink()
            if isinstance(error, OSError):
                _note_once(_NOT_SAVED)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _note_once(_COMPILING)
        _note_once(_NOT_SAVED)


@cache  # Numba's lock lets only one thread in.
def _note_once(message: str) -> None:
    note(message)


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
