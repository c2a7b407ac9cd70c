"""Properties of the parsers and writers, on seeded random input."""

import csv
import gzip
import io
import warnings
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import savemat

from sketchsc import InputError, ResultWarning
from sketchsc.inputs import describe_input
from sketchsc.io.options import ReadOptions
from sketchsc.io.points import open_points
from sketchsc.io.sources import runs
from sketchsc.io.tables.arrow import parse_with_arrow
from sketchsc.io.tables.cells import parse_number
from sketchsc.io.tracks import open_tracks
from sketchsc.io.writers import label_table, spreadsheet_safe, write_labels

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

FRACTIONS = st.floats(-1e6, 1e6).filter(lambda value: value % 1)
MATRICES = arrays(float, st.tuples(st.integers(3, 8), st.integers(2, 5)), elements=FRACTIONS)
WORDS = st.text("abé ,;\"'#%=", max_size=6)
STYLES = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t| "),
        "decimal": st.sampled_from(".,"),
        "ending": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "above": st.sampled_from(["", "# a comment\n", "Measurements\n\n"]),
        "gzipped": st.booleans(),
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def written(path, rows, separator, decimal, ending, encoding, above, gzipped):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(
        [f"{cell:.17e}".replace(".", decimal) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    content = (above + text.getvalue()).encode(encoding)
    path.write_bytes(gzip.compress(content) if gzipped else content)
    return path


@seeded
@given(MATRICES, STYLES, st.booleans(), st.none() | st.lists(WORDS, min_size=8, max_size=8))
def test_a_table_reads_back_in_any_style(folder, matrix, style, header, words):
    rows, names = matrix.tolist(), [f"v{j}" for j in range(matrix.shape[1])]
    ids = [f"n{word}{i}" for i, word in zip(range(len(rows)), words or [], strict=False)]
    if ids:
        rows, names = [[name, *row] for name, row in zip(ids, rows, strict=True)], ["id", *names]
    points = open_points(written(folder / "a.txt", [names] * header + rows, **style))
    np.testing.assert_array_equal(points.rows.read(0, points.rows.shape[0]), matrix)
    assert (points.ids.tolist() if ids else points.ids) == (ids or None)


@seeded
@given(arrays(bool, (4, 3)), STYLES, st.randoms(use_true_random=False))
def test_sightings_pivot_in_any_order(folder, hidden, style, random):
    tracks = np.arange(24).reshape(4, 3, 2) + 0.25
    hidden[0] = hidden[:, 0] = False
    rows = [[f"t{p}", int(f), *tracks[p, f].tolist()] for p, f in np.argwhere(~hidden)]
    random.shuffle(rows)
    found = open_tracks(written(folder / "a.txt", [["track", "frame", "x", "y"], *rows], **style))
    tracks[hidden] = np.nan
    np.testing.assert_array_equal(found.points[np.argsort(found.ids)], tracks)


PIECES = [*'0123-.,;\t \n\n\n"#e\r\x00é', "1.5", "nan", "x", "id", "label", "track,frame,x,y\n"]


@settings(seeded, max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    st.builds(
        ReadOptions,
        kind=st.sampled_from([None, "tracks"]),
        header=st.none() | st.booleans(),
        transpose=st.none() | st.booleans(),
        labels=st.sampled_from([None, None, "1", "label"]),
    ),
)
def test_any_text_is_read_or_refused(folder, text, options):
    (folder / "a.csv").write_bytes(text.encode())
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=ResultWarning):
        facts = describe_input(folder / "a.csv", options)
        assert 0 < facts.get("n_points", facts.get("n_tracks")) <= len(text)


ODD_CELLS = ["", "NA", "nan", "inf", " 2", "+1", "1e3", "1_0", "0x1", '"3"', ' "a,b"', '"a\nb"']
ODD_CELLS += ["é", "#7", "# x", "1,5", "1.", ".", "−1", "Total", "\n", "\t", '"', "1d2", "\0"]


@settings(seeded, max_examples=80)
@given(
    st.dictionaries(
        st.tuples(st.integers(8, 39), st.integers(0, 3)), st.sampled_from(ODD_CELLS), max_size=3
    ),
    st.sampled_from([",.", ";,", "\t.", " ."]),
    st.sampled_from([None, "drop"]),
)
def test_pyarrow_and_the_size_of_blocks_change_no_result_and_no_error(folder, odd, marks, missing):
    rows = [[f"p{i}", f"{i}{marks[1]}1", f"-0{marks[1]}{i}3", "ab"[i % 2]] for i in range(40)]
    for (i, j), cell in odd.items():
        rows[i][j] = cell
    lines = [marks[0].join(row) + "\n" for row in [["id", "u", "v", "label"], *rows]]
    (folder / "a.csv").write_text("".join(lines), "utf-8")

    def outcome(block, arrow):
        with (
            mock.patch("sketchsc.io.text.BLOCK_BYTES", block),
            mock.patch("sketchsc.io.tables.delimited.parse_with_arrow", arrow),
        ):
            try:
                points = open_points(folder / "a.csv", ReadOptions(missing=missing))
            except InputError as error:
                return str(error)
        ids = points.ids is not None and points.ids.tolist()
        return points.rows.read(0, points.rows.shape[0]).tolist(), points.truth.tolist(), ids

    parsed = []
    with_arrow = outcome(64, lambda *a: parsed.append(parse_with_arrow(*a)) or parsed[-1])
    assert with_arrow == outcome(64, lambda *a: None)
    assert odd or any(parsed)
    if '"' not in odd.values():  # Where a stray quote ends is anybody's guess.
        assert with_arrow == outcome(10**6, lambda *a: None)


def saved(write):
    write(file := io.BytesIO(), np.arange(24.0).reshape(8, 3) / 7)
    return file.getvalue()


BINARIES = {
    "a.npy": saved(np.save),
    "a.npz": saved(lambda file, x: np.savez_compressed(file, X=x, y=np.arange(8) % 2)),
    "a.mat": saved(lambda file, x: savemat(file, {"obj": {"X": x, "cids": np.arange(8) % 2}})),
    "b.mat": saved(lambda file, x: savemat(file, {"fea": x}, do_compression=True)),
}


@settings(seeded, max_examples=400)
@given(st.sampled_from(sorted(BINARIES)), st.randoms(use_true_random=True), st.integers(1, 4))
def test_a_damaged_array_file_is_read_or_refused(folder, name, random, changes):
    content = bytearray(BINARIES[name])
    for _ in range(changes):
        content[random.randrange(len(content))] = random.randrange(256)
    (folder / name).write_bytes(content)
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        rows = open_points(folder / name).rows
        assert np.isfinite(rows.read(0, rows.shape[0])).all()


@seeded
@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", " .", "'.", ".,", " ,"]))
def test_grouped_numbers_parse_where_the_mark_is_known(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == cents / 100


@seeded
@given(st.sets(st.integers(0, 300)), st.integers(0, 9), st.integers(1, 50))
def test_runs_cover_every_index_within_their_bounds(chosen, gap, length):
    indices = np.array(sorted(chosen), int)
    groups = [(indices[at], start, stop) for at, start, stop in runs(indices, gap, length)]
    assert [i for group, *_ in groups for i in group] == sorted(chosen)
    for group, start, stop in groups:
        assert (start, stop) == (group[0], group[-1] + 1)
        assert stop - start <= length
        assert np.diff(group).max(initial=0) <= gap + 1


@seeded
@given(st.lists(st.text("a1é,\"\n\r\t =+-@'", max_size=5), min_size=1, max_size=5))
def test_any_id_survives_as_text_that_no_spreadsheet_runs(ids):
    labels = np.arange(len(ids)) - 1
    text = b"".join(label_table(labels, np.ones(len(ids)), np.array(ids, object))).decode()
    _, *rows = csv.reader(io.StringIO(text, newline=""))
    assert rows == [
        [spreadsheet_safe(x), str(j), "1.000"] for x, j in zip(ids, labels, strict=True)
    ]
    for (cell, *_), name in zip(rows, ids, strict=True):
        assert cell in (name, f"'{name}")
        assert not cell.lstrip().startswith(tuple("=+-@")) or cell[1:].isdigit()


def test_labels_are_written_from_anything_that_can_be_sliced(folder):
    class Sliced:
        def __len__(self):
            return 3

        def __getitem__(self, rows):
            return np.array([127, -1, 0], np.int8)[rows]

    assert b"".join(label_table(Sliced())) == b"label\n127\n-1\n0\n"
    write_labels(folder / "labels.npy", Sliced(), None, None)
    assert np.load(folder / "labels.npy").tolist() == [127, -1, 0]
