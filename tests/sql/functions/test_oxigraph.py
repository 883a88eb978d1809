"""Every function over plain terms, against pyoxigraph."""

import itertools
import random

import pyoxigraph
import pytest

from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.rdf.vocabulary import XSD_DECIMAL
from sparql_obda.sql.values.floating import constant_single
from tests.sql.functions.harness import PROLOGUE, expression, term
from tests.sql.functions.zoo import BINARY, PLAIN_TERMS, UNARY

ORDERS = ("<", "<=", ">", ">=")


def has(row, *types):
    return any(t is not None and encode_term(t)[0] in types for t in row)


def differs_on_purpose(name, row):
    """Where pyoxigraph extends the specification or departs from it."""
    if name in ("!", "&&", "||"):
        return has(row, TermType.LANG_STRING)
    if name in ORDERS:  # It orders more than the specification does, but neither booleans nor NaN.
        unordered = has(row, TermType.LANG_STRING, TermType.IRI, TermType.OTHER)
        return unordered or has(row, TermType.BOOLEAN) or term('"NaN"^^xsd:double') in row
    if name == "-":  # It has no implicit time zone.
        return has(row, TermType.DATE_TIME, TermType.DATE)
    if name == "/":  # It takes zero divided by a fraction for an error.
        return row[0] in (term("0"), term("0.0")) and has(row[1:], TermType.DECIMAL)
    if name == "STR":  # It does not keep lexical forms.
        return has(row, *NUMERIC_TYPES)
    if name in ("xsd:string", "xsd:integer", "xsd:decimal"):
        return row == (term("1e10"),)
    if name == "sameTerm":
        return has(row, *NUMERIC_TYPES)
    return name == "STRLANG" and len(getattr(row[1], "lexical", "")) == 1


def by_value(answer):
    if isinstance(answer, pyoxigraph.NamedNode):
        return Iri(answer.value)
    if isinstance(answer, pyoxigraph.Literal):
        answer = Literal(answer.value, answer.datatype.value, answer.language or "")
    if not has([answer], *NUMERIC_TYPES):
        return answer
    if answer.datatype == XSD_DECIMAL:
        return answer.datatype, answer.lexical.removesuffix(".0")
    return answer.datatype, repr((constant_single if has([answer], TermType.FLOAT) else float)(answer.lexical))


@pytest.mark.parametrize("template", [t for t in UNARY + BINARY if "xsd:byte" not in t])
def test_agrees_with_oxigraph(on_duckdb, on_postgresql, template):
    arity = template.count("{}")
    name = template.split()[1] if template.startswith("(") else template.partition("(")[0]
    rows = [row for row in itertools.product(PLAIN_TERMS, repeat=arity) if not differs_on_purpose(name, row)]
    text = template.format("?a", "?b")
    listed = " ".join(f"({n} {' '.join(str(t or 'UNDEF') for t in row)})" for n, row in enumerate(rows))
    query = f"{PROLOGUE} SELECT (({text}) AS ?r) {{ VALUES (?n ?a {'?b' * (arity - 1)}) {{ {listed} }} }} ORDER BY ?n"
    expected = [by_value(solution[0]) for solution in pyoxigraph.Store().query(query)]
    assert list(map(by_value, on_postgresql.evaluate(expression(text), rows, "wide"))) == expected
    # DuckDB is slow to read long lists of rows.
    sample = random.Random(template).sample(range(len(rows)), min(len(rows), 400))
    answers = on_duckdb.evaluate(expression(text), [rows[n] for n in sample], "wide")
    assert list(map(by_value, answers)) == [expected[n] for n in sample]
