"""What a reproducible figure consists of."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sketchsc._core.feedback import InputError, ResultWarning, logger, progress_display

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Job = dict[str, Any]  # The JSON-able settings of one measurement, its seed included.
Row = dict[str, Any]  # A job's settings together with its results.


@dataclass(frozen=True)
class Experiment:
    """Measurements that are made one at a time, and the figure that is drawn from them."""

    jobs: Callable[[bool], list[Job]]  # Takes `quick`.
    run: Callable[[Job], dict[str, Any]]  # Returns JSON-able results, or {"refused": reason}.
    draw: Callable[[list[Row]], "Figure"]
    # Judges from the rows so far whether a job is worth running.
    wanted: Callable[[Job, list[Row]], bool] = lambda job, rows: True


class MissingDataError(InputError):
    """An experiment needs a public data set that was not found."""


@contextmanager
def without_notes() -> Iterator[None]:
    """Hold back notes, but for those that explain a wait. Warnings and bars stay."""
    from sketchsc._core.jit import KERNEL_NOTES  # It loads Numba, which `--help` does not need.

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO or record.getMessage() in KERNEL_NOTES

    logger.addFilter(passes)
    try:
        yield
    finally:
        logger.removeFilter(passes)


@contextmanager
def silently() -> Iterator[None]:
    """Hold back a measured run's notes, bars and doubts, which would bury the result."""
    bars = progress_display.set(None)
    try:
        with without_notes(), warnings.catch_warnings(action="ignore", category=ResultWarning):
            yield
    finally:
        progress_display.reset(bars)
