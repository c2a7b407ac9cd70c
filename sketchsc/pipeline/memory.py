"""Keeping within the memory that the user allows. It limits the threads, never the result."""

import re

from sketchsc.checks import format_bytes, require_memory
from sketchsc.feedback import InputError, note
from sketchsc.io.rows import RowSource
from sketchsc.pipeline.request import Request
from sketchsc.sketch.anchored.cores import core_count
from sketchsc.sketch.survey import block_rows, pilot_size
from sketchsc.threads import thread_count

DEFAULT_MEMORY = 10**9
_LEAST_MEMORY = 10**8
_LIBRARY_BYTES = 3 * 10**8  # Python, NumPy, SciPy and Numba, once loaded.
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)


def parse_size(size: int | str) -> int:
    """Return the bytes in a size such as ``"500MB"`` or ``"2 GiB"``."""
    match = _SIZE.fullmatch(str(size).strip())
    if match is None or not float(match[1]):
        raise InputError(f"the memory limit {size!r} is not a size; write it as 500MB or 2GB")
    power = "_kmgt".index((match[2] or "_").lower())
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def share_memory(memory: int | str | None, rows: RowSource, request: Request) -> tuple[int, int]:
    """Return the bytes left for data, and how many threads they allow."""
    n, features = rows.shape
    k = 6 if request.n_clusters == "auto" else request.n_clusters
    dim = 3 if request.subspace_dim == "auto" else request.subspace_dim
    pilot = pilot_size(n, features) * features * (2 * rows.dtype.itemsize + 8)
    cores = min(core_count(k), n) * (dim + 1) * (request.project or features) * 16
    a_thread = min(block_rows(features), n) * (features * (rows.dtype.itemsize + 8) + 200)
    needed = pilot + cores + a_thread
    require_memory(needed, f"sketching points of {features:,} features", "use fewer features")
    limit = DEFAULT_MEMORY if memory is None else parse_size(memory)
    budget = max(limit - _LIBRARY_BYTES, _LEAST_MEMORY)
    if memory is not None and needed > budget:
        raise InputError(
            f"sketching these points takes about {format_bytes(needed + _LIBRARY_BYTES)}, "
            f"more than the limit of {format_bytes(limit)}; raise --memory"
        )
    if limit < _LIBRARY_BYTES + _LEAST_MEMORY:
        least = format_bytes(_LIBRARY_BYTES + _LEAST_MEMORY)
        note(f"up to {least} of memory will be used, as Python and its libraries take most of that")
    threads = max(1, min(thread_count(), 1 + (budget - needed) // a_thread))
    return budget, thread_count() if memory is None and needed > budget else threads
