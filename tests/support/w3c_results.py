"""Results as plain values, read by other code than the product's and with every lexical form as written.

A result is a bool, a `Table`, or the set of a graph's triples.
"""

import csv
import io
from dataclasses import dataclass

import pyoxigraph

from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from tests.support.w3c_manifests import Resource

RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
FORMATS = {".srx": "xml", ".srj": "json", ".csv": "csv", ".tsv": "tsv"}


@dataclass(frozen=True)
class Table:
    """Each row maps the names of its bound variables to terms. `ordered` is false if the rows had no order."""

    variables: tuple[str, ...]
    rows: list[dict]
    ordered: bool = True


def read_expected(file):
    if format_ := FORMATS.get(file.path.suffix):
        return read_result(file.path.read_bytes(), format_)
    triples = file.triples()
    for result_set in Resource.instances(triples, RS + "ResultSet"):
        return _result_set(result_set)
    return _graph(triples)


def read_result(content, format_):
    if format_ == "ntriples":
        return _graph(pyoxigraph.parse(content, pyoxigraph.RdfFormat.N_TRIPLES))
    if format_ == "csv":
        return _csv(content)
    result = pyoxigraph.parse_query_results(content, getattr(pyoxigraph.QueryResultsFormat, format_.upper()))
    if isinstance(result, pyoxigraph.QueryBoolean):
        return bool(result)
    names = tuple(variable.value for variable in result.variables)
    return Table(names, [{name: term(row[name]) for name in names if row[name] is not None} for row in result])


def quads(data):
    """What a store that was loaded with `data` holds. The graph comes last, and is None for the default graph."""
    return {(*triple, graph and Iri(graph)) for graph, file in data.files() for triple in _graph(file.triples())}


def term(node):
    if isinstance(node, pyoxigraph.NamedNode):
        return Iri(node.value)
    if isinstance(node, pyoxigraph.BlankNode):
        return BlankNode(node.value)
    return Literal(node.value, node.datatype.value, node.language or "")


def _graph(triples):
    return {(term(triple.subject), term(triple.predicate), term(triple.object)) for triple in triples}


def _csv(content):
    """CSV keeps only the text of a term, but its blank nodes may still be renamed."""
    names, *lines = csv.reader(io.StringIO(content.decode(), newline=""))
    rows = [zip(names, line or [""], strict=True) for line in lines]
    return Table(
        tuple(names), [{n: BlankNode(c) if c.startswith("_:") else Literal(c) for n, c in r if c} for r in rows]
    )


def _result_set(result_set):
    if boolean := result_set.value(RS + "boolean"):
        return boolean == "true"
    solutions = sorted(result_set.all(RS + "solution"), key=lambda solution: int(solution.value(RS + "index") or 0))
    rows = [
        {b.value(RS + "variable"): term(b.one(RS + "value").term) for b in solution.all(RS + "binding")}
        for solution in solutions
    ]
    ordered = all(solution.value(RS + "index") for solution in solutions)
    return Table(tuple(result_set.values(RS + "resultVariable")), rows, ordered)
