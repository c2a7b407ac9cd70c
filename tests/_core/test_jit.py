"""The cache of compiled kernels, and times that leave compiling out."""

import errno
import subprocess
import sys
from types import SimpleNamespace

import pytest
from numba.core import caching, config
from numba.core.compiler_lock import global_compiler_lock

from sketchsc._core import jit
from sketchsc.experiments.experiment import silently

SOURCE = """
import numpy as np
from sketchsc._core.jit import kernel

@kernel
def add(x):
    return x + {}
"""


@pytest.fixture
def load(tmp_path, monkeypatch, caplog):
    """Define a kernel as a new process would, with its cache in a folder of its own."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level("INFO", "sketchsc")

    def define(term="1"):
        file, source = tmp_path / "kernels.py", SOURCE.format(term)
        if not file.exists() or file.read_text() != source:
            file.write_text(source)
        jit._note_once.cache_clear()
        caplog.clear()
        names = {"__name__": "builtins"}
        exec(compile(source, file, "exec"), names)
        return names["add"]

    return define


def test_only_a_first_run_says_once_that_it_compiles(load, caplog):
    add = load()
    with silently():
        assert (add(1), add(1.5)) == (2, 2.5)
    assert caplog.text.count("compiling kernels") == 1
    assert load()(1) == 2
    assert not caplog.text


def test_a_full_cache_neither_stops_the_work_nor_leaves_old_code(load, caplog, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load("1")(1) == 2
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", fail)
    for _ in range(2):
        assert load("20")(1) == 21
        assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_replaced(load, tmp_path, caplog, suffix):
    load()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert [load()(1) for _ in range(3)] == [2, 2, 2]
    assert not caplog.text


def test_a_cached_kernel_loads_without_the_compiler(tmp_path):
    (tmp_path / "kernels.py").write_text(SOURCE.format("np.empty(3).size"))
    code = "import sys, kernels; print(kernels.add(1), 'numba.np.linalg' in sys.modules)"
    command = [sys.executable, "-c", code]
    outputs = [subprocess.check_output(command, cwd=tmp_path, text=True) for _ in range(2)]
    assert outputs == ["4 True\n", "4 False\n"]


def test_the_stopwatch_stands_still_in_the_compiler(monkeypatch):
    clock = SimpleNamespace(now=0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(jit, "time", clock)
    with jit.stopwatch() as watch:
        clock.now += 1
        with global_compiler_lock:
            with global_compiler_lock:
                clock.now += 10
            clock.now += 10
        clock.now += 2
    assert watch.seconds == 3
