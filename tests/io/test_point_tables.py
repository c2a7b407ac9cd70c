"""Points in text and Parquet tables."""

import gzip
import lzma
import sys

import numpy as np
import pandas as pd
import pytest

from sketchsc import InputError
from sketchsc.io import text as text_files
from sketchsc.io.options import ReadOptions
from sketchsc.io.points import open_points

X = np.random.default_rng(0).standard_normal((60, 4)).round(5)
Y = np.arange(60) % 3
IDS = [f"é{i}" for i in range(60)]
FRAME = pd.DataFrame(X, columns=["a", "b", "c", "d"])
NAMED = FRAME.assign(label=np.array(["Zoë", "big cat", "x"])[Y]).set_axis(IDS).rename_axis("id")
CLEAN = NAMED.to_csv()


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        points = open_points(tmp_path / name, ReadOptions(**options))
        return points.rows.read(0, points.rows.shape[0]), points.truth, points.ids

    return read


def with_line(number, text):
    lines = CLEAN.splitlines()
    lines[number - 1] = text
    return "\n".join(lines)


FORMS = {
    "commas": CLEAN,
    "tabs": NAMED.to_csv(sep="\t"),
    "semicolons": NAMED.to_csv(sep=";"),
    "spaces": NAMED.to_csv(sep=" "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "all quoted": NAMED.to_csv(quoting=1),
    "gzip": gzip.compress(CLEAN.encode()),
    "no header": NAMED.to_csv(header=False),
    "comments": "# made today\n% by a rig\n" + CLEAN.replace("é30,", "# a pause\né30,"),
    "title": "Run 7, second try\n\n" + CLEAN,
    "blank rows": CLEAN.replace("é30,", "\n,,,,,\n  \né30,") + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "a row of totals": CLEAN + "Total,1,2,3,4,\n",
    "a Markdown fence": f"```csv\n{CLEAN}```\n",
    "no last line end": CLEAN.rstrip(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": NAMED.to_csv(sep=";", decimal=","),
    "quoted decimal commas": NAMED.to_csv(decimal=","),
    "units": CLEAN.replace("label\n", "label\n,mm,mm,-,s,\n"),
    "groups above the names": ",first,,second,,\n" + CLEAN,
    "xz": lzma.compress(CLEAN.encode()),
    "R's row names": CLEAN.removeprefix("id,"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("chunk", [200, 10**6])
def test_every_form_reads_as_the_clean_file(read, monkeypatch, form, chunk):
    monkeypatch.setattr(text_files, "BLOCK_BYTES", chunk)
    rows, truth, ids = read(FORMS[form])
    np.testing.assert_array_equal(rows, X)
    np.testing.assert_array_equal(truth, Y)
    assert ids.tolist() == IDS


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (FRAME.to_csv(), "ids from column 1"),
        (FRAME.to_csv(header=False), "ids from column 1"),
        (pd.DataFrame(X).to_csv(), "ids from column 1"),
        (pd.DataFrame(X).to_csv(index=False), "took line 1 as a header"),
        (FRAME.sample(frac=1, random_state=0).set_axis(Y).sort_index().to_csv(), "left out"),
        (FRAME.assign(sample_id=np.arange(60) * 7).to_csv(index=False), "ids from column 5"),
        (FRAME.assign(target=Y).to_csv(index=False), "labels from column 5"),
        (FRAME.assign(e=np.sort(Y)).to_csv(index=False, header=False), "labels from column 5"),
        (FRAME.to_string(), "ids from column 1"),
    ],
)
def test_indexes_ids_and_labels_are_never_coordinates_unnoticed(read, caplog, text, remark):
    caplog.set_level("INFO", "sketchsc")
    rows, *_ = read(text)
    np.testing.assert_array_equal(np.sort(rows, axis=0), np.sort(X, axis=0))
    assert remark in caplog.text


def test_a_guessed_code_page_is_noted_once(read, caplog):
    caplog.set_level("INFO", "sketchsc")
    read(FORMS["Windows-1252"], "old.csv")
    read(CLEAN)
    assert caplog.text.count("Windows-1252") == 1


def test_options_override_what_is_recognised(read):
    text = FRAME.assign(label=Y, batch=Y // 2).to_csv()
    rows, truth, ids = read(text, columns="d,2-3,label", labels="batch", ids="1")
    np.testing.assert_array_equal(rows, np.c_[X[:, [3, 0, 1]], Y])
    np.testing.assert_array_equal(truth, Y // 2)
    assert ids.tolist() == list(map(str, range(60)))
    with pytest.raises(InputError, match=r"no column 'z'.*--columns.*'a'"):
        read(text, columns="z")


def test_a_table_with_points_in_columns(read):
    rows, _, ids = read(FRAME.set_axis(IDS).T.to_csv(), transpose=True)
    np.testing.assert_array_equal(rows, X)
    assert ids.tolist() == IDS


def test_a_label_file_is_matched_by_id(read, tmp_path):
    NAMED["label"].sample(frac=1, random_state=0).to_csv(tmp_path / "y.csv")
    _, truth, _ = read(FRAME.set_axis(IDS).to_csv(), labels=str(tmp_path / "y.csv"))
    np.testing.assert_array_equal(truth, Y)


@pytest.mark.parametrize("heading", ["", "species\n", "Exported today\n\nlabel\n"])
def test_a_label_file_of_words_may_have_a_heading(read, tmp_path, heading):
    (tmp_path / "y.txt").write_text(heading + "\n".join(NAMED["label"]), "utf-8")
    np.testing.assert_array_equal(read(FRAME.to_csv(), labels=str(tmp_path / "y.txt"))[1], Y)


def test_missing_labels_and_minus_one_are_unlabelled(read):
    labels = ["1", "1.0", "", "-1", "NA", "2"] * 10
    assert read(FRAME.assign(label=labels).to_csv())[1][:6].tolist() == [0, 0, -1, -1, -1, 1]


@pytest.mark.parametrize("line", [3, 50])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("p,1,NaN,3,4,x", r"column 3 \('b'\) holds 'NaN'"),
        ("p,1,2,-inf,4,x", r"column 4 \('c'\) holds '-inf'"),
        ("p,1,,3,4,x", r"column 3 \('b'\) is empty"),
        ("p,1,2,3,oops,x", r"column 5 \('d'\) holds 'oops'"),
        ("p,1,2,3", "column 5 is missing"),
        ("p,1,2,3,4,x,5", "column 7 is extra"),
    ],
)
def test_a_fault_is_refused_with_its_row_and_column(read, line, row, cause):
    with pytest.raises(InputError, match=rf"row {line - 1} \(line {line}\).*{cause}"):
        read(with_line(line, row))


def test_a_comma_that_may_group_thousands_needs_an_option(read):
    text = "1,250\t2,500\n3,125\t4,750\n5,000\t1,001\n"
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal="comma")[0][0].tolist() == [1.25, 2.5]
    assert read(text, decimal="point")[0][0].tolist() == [1250, 2500]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("# nothing\n\n", "no rows"),
        ("a,b,c\n", "no rows|no column of numbers"),
        (bytes(range(256)), "neither text nor a known format"),
        (gzip.compress(CLEAN.encode())[:-40], "not a readable gzip"),
    ],
)
def test_a_file_without_a_table_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_parquet_reads_as_the_text_does(read):
    rows, truth, ids = read(NAMED.to_parquet(), "a.parquet")
    np.testing.assert_array_equal(rows, X)
    np.testing.assert_array_equal(truth, Y)
    assert ids.tolist() == IDS


def test_a_parquet_column_of_embeddings(read):
    rows, *_ = read(pd.DataFrame({"id": IDS, "vector": list(X)}).to_parquet(), "a.parquet")
    np.testing.assert_array_equal(rows, X)


def test_parquet_faults_name_their_cause(read, monkeypatch):
    content = FRAME.mask(X[9, 1] == X).to_parquet()
    with pytest.raises(InputError, match=r"row 10, column 2 \('b'\)"):
        read(content, "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install"):
        read(content, "a.parquet")
