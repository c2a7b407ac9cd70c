"""The Hypergraph Interchange Format (https://github.com/pszufe/HIF-standard)."""

import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from sketchsc._core.feedback import InputError, note, warn
from sketchsc.hypergraph.protocols import Absent, EdgeBlock, EdgeSource
from sketchsc.io.hypergraphs.listing import Listing, edges_from_one
from sketchsc.io.text import whole_text

# The standard's schema, as what each field must be and a test of it.
Rule = tuple[str, Callable[[Any], bool]]

_OBJECT: Rule = ("an object", lambda value: type(value) is dict)
_ARRAY: Rule = ("an array", lambda value: type(value) is list)
_NUMBER: Rule = ("a number", lambda value: type(value) in (int, float))
_ID: Rule = (
    "a string or an integer",
    lambda value: type(value) in (str, int) or (type(value) is float and value.is_integer()),
)


def _one_of(*choices: str) -> Rule:
    return " or ".join(map(repr, choices)), lambda value: value in choices


_DOCUMENT = {
    "incidences": _ARRAY,
    "nodes": _ARRAY,
    "edges": _ARRAY,
    "metadata": _OBJECT,
    "network-type": _one_of("undirected", "directed", "asc"),
}
_OPTIONAL = {"weight": _NUMBER, "attrs": _OBJECT}
_RECORDS = {  # Each array's required fields, and all its fields.
    "nodes": (("node",), {"node": _ID, **_OPTIONAL}),
    "edges": (("edge",), {"edge": _ID, **_OPTIONAL}),
    "incidences": (
        ("edge", "node"),
        {"edge": _ID, "node": _ID, "direction": _one_of("head", "tail"), **_OPTIONAL},
    ),
}


def read(path: Path) -> Listing:
    """Read and validate a file. Nodes come in the order of `nodes`, then of `incidences`."""
    document = _valid_document(path)
    incidences, node_records = document["incidences"], document.get("nodes", [])
    nodes = _places(record["node"] for record in (*node_records, *incidences))
    edges = _places(record["edge"] for record in (*document.get("edges", []), *incidences))
    owners = np.array([edges[record["edge"]] for record in incidences], np.int64)
    members = np.array([nodes[record["node"]] for record in incidences], np.int32)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=len(edges)))])
    weights = _edge_weights(document.get("edges", []), edges, path)
    if any("direction" in record for record in incidences):
        note(f"the directions in {path.name} are not used")
    if any(record.get("weight", 1) != 1 for record in incidences):
        note(f"the incidence weights in {path.name} are not edge weights, and are not used")

    ids = [int(name) if type(name) is float else name for name in nodes]
    small_integers = all(type(name) is int and abs(name) < 2**63 for name in ids)
    labels = {record["node"]: record.get("attrs", {}).get("label") for record in node_records}
    truth = [labels.get(name) for name in nodes]
    # Drawing tools also use "label", for a caption that is different on every node.
    labelled = all(type(x) in (str, int) for x in truth) and len(set(truth)) < len(truth)
    unobserved = document.get("metadata", {}).get("absent") == "unobserved"
    absent: Absent = "unobserved" if unobserved else "zero"
    return Listing(
        EdgeBlock(offsets, members[np.argsort(owners, kind="stable")], weights),
        np.array(ids, np.int64 if small_integers else object),
        absent,
        np.array(truth) if labelled else None,
    )


def _places(names: Iterable[Any]) -> dict[Any, int]:
    return {name: place for place, name in enumerate(dict.fromkeys(names))}


def _edge_weights(records: list[dict], places: dict[Any, int], path: Path) -> np.ndarray:
    """Take HyperNetX's ``weight`` or, without one, XGI's ``attrs.weight``."""
    weights, disagreements = np.ones(len(places)), 0
    for record in records:
        attribute = record.get("attrs", {}).get("weight")
        if (weight := record.get("weight", attribute)) is None:
            continue
        if type(weight) not in (int, float) or not 0 <= weight <= sys.float_info.max:
            raise InputError(
                f"{path}: edge {record['edge']!r:.40} has weight {weight!r:.40}; "
                "weights must be numbers, finite and not negative"
            )
        disagreements += attribute is not None and attribute != weight
        weights[places[record["edge"]]] = weight
    if disagreements:
        warn(f"weight and attrs.weight differ on {disagreements:,} edges; weight was used")
    return weights


def _valid_document(path: Path) -> dict[str, Any]:
    text = whole_text(path, 15).decode()
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to read; flatten its attributes") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error!s:.100}); correct it") from None
    if type(document) is list or (type(document) is dict and "incidences" not in document):
        _name_other_json(document, path)
    if fault := _fault(document, ("incidences",), _DOCUMENT):
        raise InputError(f"{path} is not valid HIF: the top level {fault}")
    for array, (required, rules) in _RECORDS.items():
        for place, record in enumerate(document.get(array, [])):
            if fault := _fault(record, required, rules):
                raise InputError(f"{path} is not valid HIF: {array}[{place}] {fault}")
    return document


def _name_other_json(document: Any, path: Path) -> None:
    if type(document) is dict and {"links", "multigraph", "edge-dict"} & document.keys():
        raise InputError(
            f"{path} is a graph in NetworkX's or XGI's own JSON; save it with "
            "write_weighted_edgelist or write_hif"
        )
    if type(document) is list or (document and not document.keys() & _DOCUMENT.keys()):
        raise InputError(f"{path} is JSON, but not a HIF hypergraph; save a table as CSV")


def _fault(record: Any, required: tuple[str, ...], rules: dict[str, Rule]) -> str | None:
    """Say what is wrong with a JSON object and how to put it right, if anything is."""
    if type(record) is not dict:
        return "is not an object; write it as one, in braces"
    for field, value in record.items():
        if field not in rules:
            return f"has the unknown field {field!r:.40}; remove it"
        kind, is_valid = rules[field]
        if not is_valid(value):
            shown = f"a {type(value).__name__}" if type(value) in (list, dict) else repr(value)
            return f"has {shown:.40} for {field!r}; make it {kind}"
    for field in required:
        if field not in record:
            return f"lacks the field {field!r}; add it"
    return None


def write(graph: EdgeSource, file: TextIO, labels: np.ndarray | None) -> None:
    """Write one record a line, with each weight where HyperNetX and where XGI looks for it."""
    attributes = [""] * graph.n_nodes
    if labels is not None:
        attributes = [f', "attrs": {{"label": {json.dumps(label)}}}' for label in labels.tolist()]
    arrays = {
        "nodes": (f'{{"node": {node}{extra}}}' for node, extra in enumerate(attributes, 1)),
        "edges": (
            f'{{"edge": {edge}, "weight": {weight}, "attrs": {{"weight": {weight}}}}}'
            for edge, (_, weight) in enumerate(edges_from_one(graph), 1)
        ),
        "incidences": (
            f'{{"edge": {edge}, "node": {node}}}'
            for edge, (nodes, _) in enumerate(edges_from_one(graph), 1)
            for node in nodes
        ),
    }
    file.write(f'{{"network-type": "undirected", "metadata": {{"absent": "{graph.absent}"}}')
    for name, records in arrays.items():
        file.write(f',\n"{name}": [')
        file.writelines(f"{',' if place else ''}\n{text}" for place, text in enumerate(records))
        file.write("]")
    file.write("}\n")
