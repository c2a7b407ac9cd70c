import json

import pytest

from sketchsc import InputError
from sketchsc.experiments.experiment import Experiment
from sketchsc.experiments.reproduce import collect
from sketchsc.experiments.results import ResultLog

JOBS = [{"n": n, "seed": 0} for n in range(5)]


def squares(log_path, stop_at=None, **options):
    """Collect n² for each job. Returns the rows, and the n of the jobs that were run."""
    ran = []

    def run(job):
        if job["n"] == stop_at:
            raise KeyboardInterrupt
        ran.append(job["n"])
        return {"square": job["n"] ** 2}

    return collect(Experiment(None, run, None, **options), JOBS, ResultLog(log_path)), ran


@pytest.fixture
def path(tmp_path):
    return tmp_path / "squares.jsonl"


def test_an_interrupted_run_continues(path):
    with pytest.raises(KeyboardInterrupt):
        squares(path, stop_at=3)
    rows, ran = squares(path)
    assert ran == [3, 4]
    assert rows == [{"n": n, "seed": 0, "square": n * n} for n in range(5)]
    saved = path.read_bytes()
    assert squares(path) == (rows, [])
    assert path.read_bytes() == saved


def test_a_run_killed_at_any_byte_continues(path):
    rows, _ = squares(path)
    whole = path.read_bytes()
    for length in [1, 2, 30, *range(len(whole) - 60, len(whole), 7)]:
        path.write_bytes(whole[:length])
        assert squares(path)[0] == rows
        assert squares(path) == (rows, [])


def test_results_carry_their_seeds_versions_and_hardware(path):
    squares(path)
    first, second, *_ = map(json.loads, path.read_text().splitlines())
    assert {"sketchsc", "numpy", "numba"} <= set(first["environment"]["versions"])
    assert first["environment"]["hardware"]["threads"] >= 1
    assert second == {"job": {"n": 0, "seed": 0}, "result": {"square": 0}}


def test_results_survive_a_windows_editor(path):
    rows, _ = squares(path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert squares(path) == (rows, [])


def test_unwanted_jobs_are_left_out(path):
    rows, ran = squares(path, wanted=lambda job, rows: len(rows) < 2)
    assert ran == [row["n"] for row in rows] == [0, 1]


@pytest.mark.parametrize(
    "text", ["my notes", "my notes\n", '{"a": 1}\n', "3\n", "[" * 10**5 + "\n"], ids=range(5)
)
def test_a_foreign_file_is_refused_and_kept(path, text):
    path.write_text(text)
    with pytest.raises(InputError, match=r"line 1 of .* is not a saved result"):
        squares(path)
    assert path.read_text() == text
