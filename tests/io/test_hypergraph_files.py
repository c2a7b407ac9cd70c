import gzip
import json
import re
import subprocess
import sys
from functools import partial
from unittest import mock

import numpy as np
import pytest
import xgi
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchsc import Hypergraph, InputError, ResultWarning
from sketchsc.io import read_hypergraph, text, write_hypergraph
from sketchsc.io.hypergraphs import is_hypergraph

packed = partial(gzip.compress, mtime=0)  # The time would make test names differ by worker.
EDGES = [[0, 1, 2], [2, 3], [4]]
CLEAN = "1,2,3\n3,4\n5\n"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read_content(content, name="edges.txt", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_hypergraph(folder / name, **options)

    return read_content


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        packed(CLEAN.encode()),
        ("Réseau 2024\n\n" + CLEAN).encode("cp1252"),
        "1,2,3\r\n3,4\r\n5",
        "1,2,3\r3,4\r5\r",
        "1 2  3\n\n 3\t4\n5 % last\n",
        "a;b;c\n1;2;3\n3;4;\n5;;\n;;\n",
        '# note\n"1", "2", "3", "2"\n"3","4"\n"5"\n',
        "[1, 2, 3]\n[3, 4]\n[5]\n",
        '"1,2,3"\n"3,4"\n5\n',
        ',nodes\n0,"[1, 2, 3]"\n1,"[3, 4]"\n2,[5]\n',
        "node,role,hyperedge\n1,a,x\n2,b,x\n3,a,y\n3,a,x\n4,b,y\n5,a,z\n",
        ",0,1,2\n0,1,2.0,3.0\n1,3,4.0,\n2,5,,\n",
    ],
)
def test_an_edge_list_reads_alike_however_it_was_saved(read, content):
    graph, ids, truth = read(content)
    assert (graph.edges(), ids.tolist(), truth) == (EDGES, [1, 2, 3, 4, 5], None)


@pytest.mark.parametrize(
    "content",
    [
        "# weights: last\n1,2,0.5\n2,3,2\n",
        "source;target;weight\n1;2;0,5\n2;3;2\n",
        "weight,nodes\n0.5,1,2\n2,2,3\n",
        "from,to,weight\nx,y,0.5\ny,z,2\n",
        "sep=;\nContacts\n\nWeight;Source;Target\n0,5;x;y\n;;\n2;y ;z\n",
        "Source,Target,Type,Id,Weight\n1,2,Undirected,0,0.5\n2,3,Undirected,1,2\n",
        ",a,b,c,weight\n0,1,2.0,,0.5\n# note\n\n1,2,3.0,,2\n",
        "u v w\n1 2 0.5\n2 3 2\n",
        "# weights: last\nx y 0.5\ny z 2\n",
        "1 2 0.5\n2 3 2\n",
        "x y 0.5\ny z 2\n",
        "x;y;0,5\ny;z;2,0\n",
        "# source target weight\n1 2 0.5\n2 3 2\n",
        "x y {'weight': 0.5, 'kind': 'a b'}\ny z {'weight': np.float64(2.0)}\n",
        "edge,node,weight\na,1,0.5\nb,2,2\na,2,0.5\nb,3,2\n",
        "nodes,weight\n1,2,0.5\n2,3,2\n",
        "src,dst,weight\n1,2,0.5\n2,3,2\nTotal,,2.5\n",
    ],
)
def test_weights_in_an_edge_list(read, content):
    graph = read(content).graph
    assert (graph.edges(), graph.weights.tolist()) == ([[0, 1], [1, 2]], [0.5, 2])


def test_ids_are_kept(read):
    assert read("0,2\n1,2\n").ids.tolist() == [0, 1, 2]
    assert read('Ann Lee,"Wu, Bo"\nÉva,Ann Lee\n').ids.tolist() == ["Ann Lee", "Wu, Bo", "Éva"]
    assert read("node1,node2\nnode2,node3,node4\n").graph.edges() == [[0, 1], [1, 2, 3]]
    incidences = [{"edge": 0, "node": node} for node in ("7", 7, 10**30)]
    assert read(json.dumps({"incidences": incidences}), "a.json").ids.tolist() == ["7", 7, 10**30]


def test_labels_beside_the_edges_give_the_number_of_nodes(tmp_path):
    (tmp_path / "hyperedges-a.txt").write_text(CLEAN)
    (tmp_path / "node-labels-a.txt").write_text("label\n" + "red\nblue\n" * 3, "utf-16")
    graph, _, truth = read_hypergraph(tmp_path)
    assert (graph.n_nodes, truth.tolist()) == (6, ["red", "blue"] * 3)
    (tmp_path / "node-labels-a.txt").write_text("1\n2\n1\n2\n")
    with pytest.raises(InputError, match="line 3: found 5; the labels name only 4"):
        read_hypergraph(tmp_path)


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("% c\n3 5\n1 2 3\n3 4\n5\n", [1, 1, 1]),
        ("3 5 1\n7 1 2 3\n0,5 3 4\n9 5\n", [7, 0.5, 9]),
        ("3 5 10\n1 2 3\n3 4\n5\n" + "2\n" * 5, [1, 1, 1]),
        ("3 5 11\n7 1 2 3\n8 3 4\n9 5\n" + "2\n" * 5, [7, 8, 9]),
    ],
)
def test_the_four_kinds_of_hmetis_file(read, content, weights):
    graph = read(content, "a.hgr").graph
    assert (graph.edges(), graph.weights.tolist()) == (EDGES, weights)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("edges.txt", "1,2\n\n3,x4\n", "line 3: 'x4' is not a number"),
        ("edges.txt", "1,2\n3,nan\n", "line 2: 'nan'"),
        ("edges.txt", "1,2\n3,-4\n", "line 2: found -4"),
        ("edges.txt", "1,2.5,3\n", "found 2.5"),
        ("edges.txt", "# weights: last\n1,2,-1\n", "line 2: the weight is '-1'"),
        ("edges.txt", "from,to,weight\n1,2,3\n\n1,3,\n", "line 4: the weight is ''"),
        ("edges.txt", 'from,to,weight\n1,2,"1,200"\n', "--decimal"),
        ("edges.txt", "from,to\n1,2\n1,2,3\n", "line 3 has more cells than the 2"),
        ("edges.txt", "1,2\n3,#N/A,4\n", "line 2: '#N/A'"),
        ("edges.txt", "n/a,2,3\n3,4\n", "line 1: 'n/a'"),
        ("edges.txt", "edge,node\n1,1\n,2\n", "line 3 names no edge"),
        ("edges.txt", "# nodes: 99999999\n1,2\n", "up to 99,999,999"),
        ("a.json", '{"nodes": [], "links": []}', "NetworkX's or XGI's own JSON"),
        ("edges.txt", "# nodes: " + "9" * 5000 + "\n1,2\n", "up to inf"),
        ("edges.txt", packed(b" " * 10**8, 6), "over the limit of 250"),
        ("a.hgr", "9999999999999 3\n1 2\n", "promises 9,999,999,999,999 edges"),
        ("a.hgr", "1 9999999999999\n1 2\n", "up to 9,999,999,999,999"),
        ("a.hgr", "1 3\n1 2\n2 3\n", "2 lines follow"),
        ("a.hgr", "1 3\n0 2\n", "line 2: found 0"),
        ("a.hgr", "1 3 2\n1 2\n", "fmt 2"),
        ("a.hgr", "1 2 3 4\n", "must start with"),
        ("a.json", '{"metadata": ' + "[" * 10**6, "nested too deeply"),
        ("a.json", '{"incidences": [', "not valid JSON"),
        ("a.json", '{"incidences": [], "edges": [{"edge": 1, "weight": NaN}]}', "weight nan"),
        ("a.json", '{"incidences": [{"edge": true, "node": 1}]}', "True for 'edge'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_the_cause(read, name, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content, name)


def test_lines_are_counted_across_chunks(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 8)
    assert read(CLEAN * 5).graph.edges() == EDGES * 5
    with pytest.raises(InputError, match="line 16"):
        read(CLEAN * 5 + "1,2,3,?\n")


@seeded
@given(
    st.lists(st.lists(st.integers(0, 10**20), min_size=2, unique=True), min_size=1, max_size=12),
    st.sampled_from([" ", "\t", "  ", ",", ", ", ";"]),
    st.sampled_from([16, 10**6]),
)
def test_ids_of_any_size_are_kept_exactly(read, rows, separator, block):
    content = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    with mock.patch.object(text, "BLOCK_BYTES", block):
        graph, ids, _ = read(content, weights="none", header=False)
    assert [[int(ids[node]) for node in edge] for edge in graph.edges()] == rows


def test_hif_weights_of_both_libraries(read):
    edges = [{"edge": 0, "weight": 2}, {"edge": 1, "attrs": {"weight": 3}}]
    document = {"edges": edges, "incidences": [{"edge": 2, "node": 0, "weight": 9}]}
    assert read(json.dumps(document), "a.json").graph.weights.tolist() == [2, 3, 1]
    edges[1]["weight"] = 4
    with pytest.warns(ResultWarning, match="differ"):
        assert read(json.dumps(document), "a.json").graph.weights.tolist() == [2, 4, 1]


def test_hif_round_trip_through_xgi(tmp_path):
    write_hypergraph(Hypergraph(EDGES, [0.25, 2, 3], 6), tmp_path / "ours.json", [0, 0, 0, 1, 1, 1])
    theirs = xgi.read_hif(tmp_path / "ours.json")
    assert theirs.edges.members() == [{1, 2, 3}, {3, 4}, {5}]
    assert theirs.edges.attrs("weight").aslist() == [0.25, 2, 3]
    xgi.write_hif(theirs, tmp_path / "theirs.json")
    graph, ids, truth = read_hypergraph(tmp_path / "theirs.json")
    found = {frozenset(ids[edge]): w for edge, w in zip(graph.edges(), graph.weights, strict=True)}
    assert found == {frozenset({1, 2, 3}): 0.25, frozenset({3, 4}): 2, frozenset({5}): 3}
    assert truth[np.argsort(ids)].tolist() == [0, 0, 0, 1, 1, 1]


def test_the_standard_s_examples(shared_data):
    valid = list(shared_data.glob("hypergraphs/hif/HIF-compliant/*.json"))
    invalid = list(shared_data.glob("hypergraphs/hif/HIF-non-compliant/*.json"))
    assert (len(valid), len(invalid)) == (15, 16)
    for path in [*valid, *shared_data.glob("hypergraphs/hif/real/*.json")]:
        pairs = {(x["edge"], x["node"]) for x in json.loads(path.read_bytes())["incidences"]}
        assert len(read_hypergraph(path).graph.nodes) == len(pairs)
    for path in invalid:
        with pytest.raises(InputError, match=r"not valid HIF: .* (has|lacks) .*'.+'"):
            read_hypergraph(path)


@seeded
@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 8), min_size=1, unique=True), st.floats(0.01, 100)),
        max_size=8,
    ),
    st.sampled_from(["edges.txt", "edges.txt.gz", "a.hgr", "a.json"]),
    st.sampled_from(["zero", "unobserved"]),
)
def test_what_is_written_is_read_back(tmp_path_factory, records, name, absent):
    graph = Hypergraph([edge for edge, _ in records], [w for _, w in records], 9, absent=absent)
    path = tmp_path_factory.getbasetemp() / name
    write_hypergraph(graph, path)
    copy = read_hypergraph(path).graph
    assert (copy.edges(), copy.n_nodes, copy.absent) == (graph.edges(), 9, absent)
    np.testing.assert_allclose(copy.weights, graph.weights, atol=1e-6)


WORDS = [*'0123 ,;\t\n\n"#%.-e_x', "11", "inf", "nan", "id,", "weight", "# weights: last\n", "1e99"]
WORDS += ["from,to\n", "from to weight\n", "# nodes: ", "% weight-scale: "]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["edge", "node", "weight", "attrs", "label"]), inner)
    ),
    max_leaves=6,
)
DOCUMENTS = st.fixed_dictionaries(
    {"incidences": st.just([]) | JSON},
    optional={"edges": st.lists(JSON), "nodes": st.lists(JSON), "network-type": JSON},
)


@settings(seeded, max_examples=300)
@given(
    st.tuples(st.lists(st.sampled_from(WORDS)).map("".join), st.sampled_from(["e.txt", "a.hgr"]))
    | st.tuples(DOCUMENTS.map(json.dumps), st.just("a.json"))
)
def test_any_text_is_read_or_refused_in_one_line(read, case):
    try:
        graph, ids, _ = read(*case)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert graph.n_nodes == len(ids) > graph.nodes.max(initial=-1)


def test_hypergraphs_are_told_by_name_without_numba():
    assert all(map(is_hypergraph, ["hyperedges-a.txt", "my_edges.csv.gz", "A.HGR", "a.hif.json"]))
    assert not any(map(is_hypergraph, ["points.csv", "wedges.txt", "edges.npy"]))
    code = "import sys, sketchsc.io.hypergraphs; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
