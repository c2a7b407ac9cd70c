"""Work on all cores, with results that do not depend on how many there are."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from numbers import Integral
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from sketchsc._core.feedback import InputError
from sketchsc._core.limits import usable_cores

T = TypeVar("T")
R = TypeVar("R")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """Return how many threads to use: the cores, less any limit set here or by the environment."""
    if (limit := _limit.get()) is not None:
        return limit
    settings = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    return max(1, min([usable_cores(), *(int(value) for value in settings if value.isdigit())]))


@contextmanager
def limit_threads(n_jobs: int | None) -> Iterator[None]:
    """Use `n_jobs` threads inside the block. None and -1 change nothing, and -2 spares one."""
    if n_jobs is None or n_jobs == -1:
        yield
        return
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(
            f"the number of threads is {n_jobs!r}; "
            "give 1 or more, -1 for all cores, or -2 for all but one"
        )
    token = _limit.set(int(n_jobs if n_jobs > 0 else max(1, thread_count() + 1 + n_jobs)))
    try:
        yield
    finally:
        _limit.reset(token)


@lru_cache(maxsize=1)
def _native_pools(_n_modules: int) -> ThreadpoolController:
    """Find the loaded libraries. That is slow, so it is redone only after a new import."""
    return ThreadpoolController()


_blas_lock = threading.Lock()
_blas_limits = ExitStack()
_blas_users = 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread, so that sums are taken in one order."""
    global _blas_users
    pools = _native_pools(len(sys.modules))
    # BLAS's limit is process-wide, so the last user restores it. OpenMP's is per thread.
    with _blas_lock:
        if any(pool["num_threads"] > 1 for pool in pools.select(user_api="blas").info()):
            _blas_limits.enter_context(pools.select(user_api="blas").limit(limits=1))
        _blas_users += 1
    try:
        with pools.select(user_api="openmp").limit(limits=1):
            yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limits.close()


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Yield `function(item)` in order, from a pool with at most two items in flight a thread."""
    threads = thread_count()
    with serial_blas():
        if threads == 1:
            yield from map(function, items)
            return
        # Work inside the pool stays serial, so that nested maps do not multiply the threads.
        pool = ThreadPoolExecutor(threads, initializer=_limit.set, initargs=(1,))
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) >= 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def spans(length: int, step: int) -> list[tuple[int, int]]:
    """Cut ``range(length)`` into (start, stop) pairs of at most `step`."""
    return [(start, min(start + step, length)) for start in range(0, length, step)]
