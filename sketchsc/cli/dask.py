"""Connecting to the Dask scheduler that the user names."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sketchsc._core.feedback import InputError


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """Yield a `distributed.Client` for the address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; run `pip install "dask[distributed]"`') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`, "
            "and give the address that it prints"
        ) from None
    # Dask logs every lost connection and retry. What ends the work comes as one line of ours.
    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        yield stack.enter_context(client)
