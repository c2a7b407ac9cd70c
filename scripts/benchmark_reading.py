"""Time the reading of a large CSV file, beside pyarrow's own reader.

sketchsc's time includes writing the parsed rows to its scratch folder, which keeps its memory
bounded. pyarrow holds the whole table. Both use every core, unless OMP_NUM_THREADS is set.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pyarrow import csv

from sketchsc.io.points import open_points

ROWS = 5000


def write_table(path: Path, megabytes: float, features: int) -> None:
    """Write points with seven digits and a column of labels, repeating one run of rows."""
    rng = np.random.default_rng(0)
    lines = (
        ",".join(f"{value:.7g}" for value in row) + f",{rng.integers(5)}\n"
        for row in rng.standard_normal((ROWS, features))
    )
    run = "".join(lines).encode()
    with path.open("wb") as file:
        file.write("".join(f"x{j + 1}," for j in range(features)).encode() + b"label\n")
        for _ in range(round(megabytes * 1e6 / len(run))):
            file.write(run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=650)
    parser.add_argument("--features", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=3, help="The quickest run counts.")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        write_table(path := Path(folder) / "points.csv", arguments.megabytes, arguments.features)
        readers = {
            "pyarrow": lambda: csv.read_csv(path).num_rows,
            "sketchsc": lambda: len(open_points(path, scratch=Path(folder)).truth),
        }
        runs = {name: [] for name in readers}
        for _ in range(arguments.repeats):
            for name, read in readers.items():
                wall, processor = time.perf_counter(), time.process_time()
                rows = read()
                runs[name].append((time.perf_counter() - wall, time.process_time() - processor))
        print(f"{path.stat().st_size / 1e6:.0f} MB, {rows:,} rows\n")
    print("| Reader | Seconds | CPU seconds |\n|---|---|---|")
    for name, times in runs.items():
        print("| {} | {:.2f} | {:.2f} |".format(name, *np.min(times, axis=0)))


if __name__ == "__main__":
    main()
