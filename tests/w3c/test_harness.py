"""The harness finds every test of the suite, and tells a wrong result from a right one."""

import pytest

from sparql_obda.rdf.terms import BlankNode, Literal
from sparql_obda.rdf.vocabulary import XSD_INTEGER
from sparql_obda.sparql.syntax import parse_query
from tests.support import w3c_manifests as manifests
from tests.support.w3c_comparison import assert_same_result
from tests.support.w3c_results import Table, read_expected, read_result


def test_every_entry_is_found():
    assert len(manifests.query_syntax_entries()) == 305
    assert len(manifests.update_syntax_entries()) == 63
    assert len(manifests.query_entries()) == 515 + 3  # The three tests of CSV have a type of their own.
    assert len(manifests.update_entries()) == 94
    assert len(manifests.protocol_entries()) == 34
    assert len(manifests.service_entries()) == 7
    assert len(manifests.entailment_entries()) == 70
    assert sum("OWL-Direct" in e.regimes and "QL" in e.profiles for e in manifests.entailment_entries()) == 21


def test_every_query_parses_with_the_expected_columns():
    for entry in manifests.query_entries() + manifests.service_entries() + manifests.entailment_entries():
        query, expected = parse_query(entry.query.text, entry.query.iri), read_expected(entry.result)
        if isinstance(expected, Table):
            assert sorted(variable.name for variable in query.variables) == sorted(expected.variables), entry.name


@pytest.mark.parametrize(
    ("format_", "content"),
    [
        ("tsv", "?x\n+01\n"),
        (
            "json",
            '{"head": {"vars": ["x"]}, "results": {"bindings": '
            f'[{{"x": {{"type": "literal", "value": "+01", "datatype": "{XSD_INTEGER}"}}}}]}}}}',
        ),
        (
            "xml",
            '<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head><variable name="x"/></head><results><result>'
            f'<binding name="x"><literal datatype="{XSD_INTEGER}">+01</literal></binding></result></results></sparql>',
        ),
    ],
)
def test_lexical_forms_are_read_as_written(format_, content):
    assert read_result(content.encode(), format_).rows == [{"x": Literal("+01", XSD_INTEGER)}]


def table(rows):
    return read_result("\n".join(["?x\t?y", *rows.replace(" ", "\t").split(",\t"), ""]).encode(), "tsv")


def agrees(actual, expected, query="SELECT ?x ?y {}", **options):
    try:
        assert_same_result(actual, expected, parse_query(query), **options)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize(
    ("query", "expected", "right", "wrong"),
    [
        ("SELECT ?x ?y {}", "1 2, 3 4", "3 4, 1 2", "1 4, 3 2"),
        ("SELECT ?x ?y {}", "1 2, 1 2, 3 4", "1 2, 3 4, 1 2", "1 2, 3 4, 3 4"),
        ("SELECT ?x ?y {}", "01 2", "01 2", "1 2"),
        ("SELECT ?x ?y {}", "_:a _:b, _:b _:a", "_:d _:c, _:c _:d", "_:c _:d, _:d _:e"),
        ("SELECT ?x ?y {}", "_:a 1, _:b 2", "_:b 1, _:a 2", "_:a 1, _:a 2"),
        ("SELECT ?x ?y {}", "_:a 1, _:a 2", "_:b 1, _:b 2", "_:a 1, _:b 2"),
        ("SELECT ?x (1 + ?x AS ?y) {}", "1 2.0", "1 2.00", "01 2.0"),
        ("SELECT ?x (1 + ?x AS ?y) {}", "1 2.0", "1 2.00", "1 2"),
        ("SELECT ?x (SUM(?z) AS ?y) {} GROUP BY ?x", "1 2e0", "1 20e-1", "1 2.1e0"),
        ("SELECT ?x (?x AS ?y) {}", "01 01", "01 01", "01 1"),
        ("SELECT ?x ?y {} ORDER BY ?x LIMIT 5", "1 1, 01 2, 2 3", "01 2, 1 1, 2 3", "1 1, 2 3, 01 2"),
        ("SELECT ?x ?y {} ORDER BY ?z", "1 1, 1 2", "1 1, 1 2", "1 2, 1 1"),
    ],
)
def test_tables(query, expected, right, wrong):
    assert agrees(table(right), table(expected), query)
    assert not agrees(table(wrong), table(expected), query)


def test_lax_cardinality_allows_fewer_copies_only():
    expected = table("1 1, 1 1, 2 2")
    assert agrees(table("2 2, 1 1"), expected, lax_cardinality=True)
    assert not agrees(table("1 1, 1 1"), expected, lax_cardinality=True)
    assert not agrees(table("1 1, 2 2, 2 2"), expected, lax_cardinality=True)


def test_graphs_booleans_and_headers():
    a, b, one = BlankNode("a"), BlankNode("b"), Literal("1")
    assert agrees({(a, one, b)}, {(b, one, a)})
    assert not agrees({(a, one, a)}, {(a, one, b)})
    assert not agrees(False, True)
    assert not agrees(Table((), []), False)
    assert not agrees(Table(("x",), []), Table(("y",), []))
