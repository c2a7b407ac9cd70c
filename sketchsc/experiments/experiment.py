"""What a reproducible figure consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sketchsc.feedback import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Job = dict[str, Any]  # The JSON-able settings of one measurement, its seed included.
Row = dict[str, Any]  # A job's settings together with its results.


@dataclass(frozen=True)
class Experiment:
    """Measurements that are made one at a time, and the figure that is drawn from them."""

    jobs: Callable[[bool], list[Job]]  # Takes `quick`.
    run: Callable[[Job], dict[str, Any]]  # Returns JSON-able results.
    draw: Callable[[list[Row]], "Figure"]
    # Judges from the rows so far whether a job is worth running.
    wanted: Callable[[Job, list[Row]], bool] = lambda job, rows: True


class MissingDataError(InputError):
    """An experiment needs a public data set that was not found."""
