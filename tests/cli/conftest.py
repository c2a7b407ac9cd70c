import json
from typing import NamedTuple

import pytest

from sketchsc.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs ``sketchsc`` in this process. Each word is split at spaces, unless it is a path."""

    def __init__(self, capsys):
        self.capsys = capsys

    def outcome(self, *words):
        parts = (word.split() if isinstance(word, str) else [str(word)] for word in words)
        status = main([word for part in parts for word in part])
        return Outcome(status, *self.capsys.readouterr())

    def __call__(self, *words):
        outcome = self.outcome(*words)
        assert outcome.status == 0, outcome.err
        return outcome

    def json(self, *words):
        return json.loads(self(*words, "--json").out)

    def error(self, *words):
        """Return the one line that a mistake must end in."""
        status, out, err = self.outcome(*words)
        *notes, last = err.splitlines()
        assert (status, out) == (2, "")
        assert last.startswith("error: ")
        assert all(line.startswith(("note: ", "warning: ", "progress: ")) for line in notes)
        return last


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
