"""One function over numbered blocks, on local threads or on a Dask cluster."""

import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from sketchsc._core.feedback import InputError, note, progress
from sketchsc._core.threads import limit_threads, serial_blas, thread_map

R = TypeVar("R")

_BLOCKS_A_WORKER = 4  # In flight: enough to hide the round trip to the scheduler.
_RECOUNT_EVERY = 256


@dataclass(frozen=True)
class Workers:
    """Where blocks run: on a `distributed.Client` if there is one, or else on threads."""

    client: Any = None

    def __post_init__(self) -> None:
        if self.client is not None and not hasattr(self.client, "submit"):
            raise InputError("client must be a `distributed.Client`; make one with Client(address)")

    def map(self, function: Callable[[int], R], blocks: range, description: str) -> Iterator[R]:
        """Yield `function(block)` in order, with a bounded number of blocks in flight."""
        run = thread_map if self.client is None else self._on_cluster
        return iter(progress(run(function, blocks), description, len(blocks)))

    def _on_cluster(self, function: Callable[[int], R], blocks: range) -> Iterator[R]:
        # The result of a task is computed again if its worker dies; scattered data would be lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It is sent only once.
            shared = self.client.submit(pickle.loads, pickle.dumps(function), pure=False)
        pending: deque[Any] = deque()
        try:
            for count, block in enumerate(blocks):
                if count % _RECOUNT_EVERY == 0:  # Workers may join or leave.
                    window = _BLOCKS_A_WORKER * self._thread_count()
                pending.append(self.client.submit(_run_block, shared, block, pure=False))
                while len(pending) >= window:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except FileNotFoundError as error:
            raise InputError(
                f"a Dask worker cannot find {error.filename}; the input and the output's folder "
                "must be on storage that all the workers share, at the same path"
            ) from error
        finally:
            self.client.cancel([shared, *pending])

    def _thread_count(self) -> int:
        if not (threads := sum(self.client.nthreads().values())):
            note("the Dask scheduler has no workers; waiting for one")
        return max(threads, 1)


def _run_block(function: Callable[[int], R], block: int) -> R:
    with limit_threads(1), serial_blas():
        return function(block)
