"""What the benchmarks share: Markdown rows, and timing."""

import time
from collections.abc import Callable
from typing import Any


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def best_times(*functions: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Return each function's least time. They take turns, so that all meet the same load."""
    rounds = [[timed(function)[0] for function in functions] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]  # The first round compiles.
