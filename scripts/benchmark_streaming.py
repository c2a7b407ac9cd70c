"""Measure the commands on large files, and print Markdown tables. Needs 6 GB of disk.

Usage: python scripts/benchmark_streaming.py [ROWS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tables import print_header, print_row

MODEL = ("-k", 3, "--dim", 3)


def run(*arguments: object) -> tuple[float, float, str]:
    """Run a command. Returns its seconds, its peak resident megabytes and its output."""
    command = [sys.executable, "-m", "sketchsc", *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, output


def generate(n: int, features: int) -> None:
    shape = ("-n", n, "--features", features)
    run("generate", "-o", "x.h5", *shape, *MODEL, "--noise", 0.05, "--sorted", "--overwrite")


def sketch(*options: object) -> tuple[float, float, str]:
    return run("sketch", "x.h5", "-o", "s.h5", *MODEL, "--overwrite", *options)


def memory(largest: int) -> None:
    print_header("Rows of 100 float32", "`sketch`", "Peak", "`cluster`", "Peak", "Error")
    costs = []
    for n in (1000, largest // 10, largest):
        generate(n, 100)
        if n == 1000:
            run("cluster", "x.h5", *MODEL)  # Compile.
        costs.append(cost := sketch())
        seconds, peak, report = run("cluster", "s.h5", "x.h5", "-o", "labels.npy", "--json")
        cells = f"{cost[0]:.1f} s", f"{cost[1]:.0f} MB", f"{seconds:.1f} s", f"{peak:.0f} MB"
        print_row(f"{n:,}", *cells, f"{json.loads(report)['error_percent']:.4f}%")
    ratios = (f"× {costs[2][part] / costs[1][part]:.2f}" for part in range(2))
    print_row("Last over previous", *ratios, "", "", "")

    print_header("The same file", "Tuples", "`sketch`", "Peak", "Bytes a tuple")
    rate = 10 * 120 / largest**4  # Ten tuples a point.
    seconds, peak, _ = sketch("--sampler", "uniform", "--rate", rate)
    facts = json.loads(run("info", "s.h5", "--json")[2])
    cells = f"{seconds:.1f} s", f"{peak:.0f} MB", f"{facts['bytes'] / facts['n_tuples']:.3f}"
    print_row("Uniform sampler", f"{facts['n_tuples']:,}", *cells)


def size(n: int) -> None:
    print_header(f"{n:,} rows", "Points, bytes each", "Sketch, bytes a point")
    for features in (50, 1000):
        generate(n, features)
        sketch()
        print_row(f"ℓ = {features}", 4 * features, f"{Path('s.h5').stat().st_size / n:.1f}")


if __name__ == "__main__":
    rows = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        memory(rows)
        size(rows // 10)
