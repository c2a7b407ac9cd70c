"""Raw results as JSON lines, appended one job at a time so that a run can continue."""

import json
import os
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import sketchsc
from sketchsc._core.atomic import check_output
from sketchsc._core.feedback import InputError
from sketchsc._core.limits import total_memory
from sketchsc._core.threads import thread_count
from sketchsc.experiments.experiment import Job

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba")


def environment() -> dict[str, Any]:
    """Describe the software and hardware on which results are being measured."""
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {
            "sketchsc": sketchsc.__version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "hardware": {
            "system": f"{platform.system()} {platform.machine()}",
            "processor": models[0] if models else platform.processor(),
            "cores": os.cpu_count(),
            "threads": thread_count(),
            "memory": total_memory(),
        },
    }


class ResultLog:
    """A file of ``{"job": ..., "result": ...}`` lines.

    Each run that adds to it first writes an ``{"environment": ...}`` line.
    """

    def __init__(self, path: Path) -> None:
        check_output(path)
        self.path = path
        self._results: dict[str, dict[str, Any]] = {}
        self._started = False
        *lines, self._unfinished = (path.read_bytes() if path.is_file() else b"").split(b"\n")
        if self._unfinished and not b'{"'.startswith(self._unfinished[:2]):
            lines.append(self._unfinished)  # Not a line of ours that was cut short.
        for number, line in enumerate(lines, start=1):
            try:
                if line.strip() and "environment" not in (record := json.loads(line)):
                    self._results[_key(record["job"])] = dict(record["result"])
            except (ValueError, KeyError, TypeError, RecursionError):
                raise InputError(
                    f"line {number} of {path} is not a saved result; "
                    "delete that line, or choose another output folder"
                ) from None

    def get(self, job: Job) -> dict[str, Any] | None:
        """Return a job's saved result, if there is one."""
        return self._results.get(_key(job))

    def add(self, job: Job, result: dict[str, Any]) -> None:
        """Save a job's result at once."""
        records: list[dict[str, Any]] = [{"job": job, "result": result}]
        if not self._started:
            records.insert(0, {"environment": environment()})
            if self._unfinished:  # A killed run left part of a line.
                os.truncate(self.path, self.path.stat().st_size - len(self._unfinished))
            self._started = True
        with self.path.open("a", encoding="utf-8") as file:
            file.write("".join(json.dumps(record) + "\n" for record in records))
        self._results[_key(job)] = result


def _key(job: Job) -> str:
    return json.dumps(job, sort_keys=True)
