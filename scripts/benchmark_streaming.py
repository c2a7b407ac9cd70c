"""Measure the commands on large files, and print Markdown tables. Needs 16 GB of disk.

Usage: python scripts/benchmark_streaming.py [ROWS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tables import best_times, print_header, print_row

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


def generate(n: int, features: int, noise: float = 0.05) -> None:
    shape = ("-n", n, "--features", features, "--noise", noise)
    run("generate", "-o", "x.h5", *shape, *MODEL, "--sorted", "--overwrite")


def sketch(*options: object) -> tuple[float, float, str]:
    return run("sketch", "x.h5", "-o", "s.h5", *MODEL, "--overwrite", *options)


def read_once() -> None:
    buffer = bytearray(2**20)
    with Path("x.h5").open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def memory(n: int) -> None:
    for rows in (1000, n):  # The first round compiles.
        generate(rows, 24)
        os.sync()  # A read that competes with the writing would flatter the ratios.
        reading = best_times(read_once, repeats=3)[0]
        costs = {
            "`sketch`": sketch(),
            "`cluster` the sketch": run(
                "cluster", "s.h5", "-o", "l.npy", "--save-model", "m.h5", "--json"
            ),
            "`cluster` the points": run("cluster", "x.h5", *MODEL, "-o", "l.npy", "--json"),
            "`predict`": run("predict", "m.h5", "x.h5", "-o", "l.npy", "--json"),
        }
    print_header(f"{n:,} × 24 float32", "Time", f"Reads of {reading:.2f} s", "Peak", "Error")
    for name, (seconds, peak, report) in costs.items():
        error = json.loads(report or "{}").get("error_percent")
        cells = f"{seconds:.1f} s", f"{seconds / reading:.0f}", f"{peak:.0f} MB"
        print_row(name, *cells, "" if error is None else f"{error:.4f}%")


def uniform(n: int) -> None:
    generate(n, 100)
    print_header(f"{n:,} × 100", "Tuples", "`sketch`", "Peak", "Bytes a tuple")
    seconds, peak, _ = sketch("--sampler", "uniform", "--rate", 10 * 120 / n**4)  # Ten a point.
    facts = json.loads(run("info", "s.h5", "--json")[2])
    cells = f"{seconds:.1f} s", f"{peak:.0f} MB", f"{facts['bytes'] / facts['n_tuples']:.3f}"
    print_row("Uniform sampler", f"{facts['n_tuples']:,}", *cells)


def size(n: int) -> None:
    print_header(f"{n:,} rows", "Points, bytes each", "Sketch, bytes a point", "Error")
    for features, noise in ((50, 0.15), (1000, 0.05)):
        generate(n, features, noise)
        sketch()
        error = json.loads(run("cluster", "s.h5", "x.h5", "--json")[2])["error_percent"]
        cells = 4 * features, f"{Path('s.h5').stat().st_size / n:.1f}", f"{error:.3f}%"
        print_row(f"ℓ = {features}, σ = {noise}", *cells)


if __name__ == "__main__":
    largest = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**8
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        memory(largest)
        uniform(largest // 50)
        size(largest // 100)
