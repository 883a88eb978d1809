import json
from random import Random

import duckdb
import pytest
import rdflib
from rdflib.query import ResultRow

import sparql_obda
from sparql_obda.errors import QueryError
from sparql_obda.formats.results.answers import Boolean, Solutions, Triples
from sparql_obda.formats.results.python import Result, result_of
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING
from tests.formats.results import samples
from tests.formats.results.samples import EX, batch, from_rdflib, typed


def select(variables, rows):
    return result_of(Solutions(tuple(variables), iter([batch(rows, len(variables))])))


def test_select_iterates_as_rdflib_does_and_more_than_once():
    result = select("xy", [(Iri(EX), None), (None, None)])
    x, y, iri = rdflib.Variable("x"), rdflib.Variable("y"), rdflib.URIRef(EX)
    assert isinstance(result, Result)
    assert (result.type, result.vars, len(result), result.bindings) == ("SELECT", [x, y], 2, [{x: iri}, {}])
    assert list(result) == list(result) == [(iri, None), (None, None)]
    row = next(iter(result))
    assert isinstance(row, ResultRow)
    assert (row.x, row["x"], row[x], row[0], row.y, row.asdict()) == (iri, iri, iri, iri, None, {"x": iri})
    assert json.loads(result.serialize())["head"] == {"vars": ["x", "y"]}
    assert result.serialize("tsv") == result.serialize(format="tsv") == f"?x\t?y\n<{EX}>\t\n\t\n".encode()
    with pytest.raises(QueryError, match="json, xml"):
        result.serialize("turtle")


def test_no_rows_and_no_variables():
    assert not select("x", [])
    assert list(select("", [(), ()])) == [(), ()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_terms_come_back_exactly_and_quietly(seed, caplog):
    rows = samples.solutions(Random(seed), 3, 200)
    rows.append((typed(" a  b\n", "token"), typed("a\tb", "normalizedString"), Iri("not an IRI")))
    rows.append((typed("12345-01-01", "date"), typed("9" * 5000, "integer"), typed("yes", "boolean")))
    rows.append((Literal("a", RDF_LANG_STRING, "not a tag"), None, None))
    assert [tuple(map(from_rdflib, row)) for row in select("xyz", rows)] == rows
    assert not caplog.records


def test_rdflib_still_warns_about_the_terms_that_users_make(caplog):
    list(select("x", [(typed("x", "gYear"),)]))
    rdflib.URIRef("not an IRI")
    assert len(caplog.records) == 1


def test_literals_have_values_unless_they_are_ill_typed():
    row = (typed("01", "integer"), typed("yes", "boolean"), Literal("a", RDF_LANG_STRING, "en"))
    [(number, ill_typed, tagged)] = select("xyz", [row])
    assert (tagged, tagged.value) == (rdflib.Literal("a", lang="en"), "a")
    assert (str(number), number.toPython()) == ("01", 1)
    assert (ill_typed.value, ill_typed.ill_typed) == (None, True)


def test_a_result_outlives_its_connection():
    with duckdb.connect() as connection:
        reader = connection.sql("SELECT 2, 'row ' || range, '' FROM range(20000)").to_arrow_reader(3000)
        result = result_of(Solutions(("x",), reader))
    assert [str(row.x) for row in result] == [f"row {number}" for number in range(20000)]


@pytest.mark.parametrize("value", [True, False])
def test_ask(value):
    result = result_of(Boolean(value))
    assert (result.type, bool(result), result.askAnswer, list(result), len(result)) == ("ASK", value, value, [value], 1)
    assert json.loads(result.serialize())["boolean"] is value


def test_construct():
    rows = [(BlankNode("b"), Iri(EX + "p"), typed("01", "integer")), (Iri(EX), Iri(EX + "p"), Literal("a"))]
    result = result_of(Triples(iter([batch(rows)]), {"ex": EX}))
    assert (result.type, len(result)) == ("CONSTRUCT", 2)
    assert [tuple(map(from_rdflib, triple)) for triple in result] == rows
    assert set(result.graph) == set(result)
    assert result.graph.qname(EX + "p") == "ex:p"
    assert result.serialize().decode() == "".join(f"{s} {p} {o} .\n" for s, p, o in rows)


def test_a_store_in_memory_answers_before_anything_is_loaded():
    with sparql_obda.connect(":memory:") as kb:
        assert [row.two.toPython() for row in kb.query("SELECT (1 + 1 AS ?two) {}")] == [2]
        assert not kb.query("ASK { ?s ?p ?o }")
