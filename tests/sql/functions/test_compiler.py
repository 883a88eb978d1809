"""The size of the SQL, long and deep expressions, volatile functions, and refusals."""

import itertools
import random
import re
from dataclasses import replace

import pytest

from sparql_obda.errors import QueryError
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Literal
from sparql_obda.sparql.algebra import Call, Exists
from sparql_obda.sql.expression import SUBQUERY, commas, fill, separated
from sparql_obda.sql.functions.compiler import compile_condition, compile_expression
from sparql_obda.sql.values import values
from tests.sql.functions.harness import VARIABLES, decoded, expression, term
from tests.sql.functions.zoo import ALL_TERMS

A = VARIABLES[0]


def nested(template, depth):
    text = "?a"
    for _ in range(depth):
        text = template.format(text)
    return text


def test_known_types_give_a_plain_comparison(database):
    condition = compile_condition(expression("?a > 30"), database.scope([(term("1"),)], "narrow").context)
    assert re.fullmatch(r"\(CAST\('30.0' AS FLOAT8\) < a_[0-9]\)", database.dialect.render(condition))


@pytest.mark.parametrize(
    "text", ["?a > 30 && ?b != 2.5", 'REGEX(STR(?a), "^a", "i")', 'LANGMATCHES(LANG(?a), "en")', "?a + 1 > 2"]
)
def test_ordinary_filters_need_no_subquery(database, text):
    scope = database.scope([(term("1"), term("2.5"))], "narrow")
    compile_condition(expression(text), scope.context)
    assert scope.lets.layers == []


@pytest.mark.parametrize("template", ["(?b / {})", "IF({}, ?a, ?b)", "LCASE({})", "({} = ?b)", "xsd:string({})"])
def test_sql_grows_linearly_with_depth(database, template):
    def size(depth):
        scope = database.scope([(term("1"), term("1"))], "wide")
        return len(
            database.dialect.render(
                fill("{}{}", compile_condition(expression(nested(template, depth)), scope.context), scope.table())
            )
        )

    assert size(90) < 3.5 * size(30)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (nested("(1 + {})", 95), "97"),
        (nested("IF(?a > 5, 0, {})", 95), "2"),
        (" + ".join(["?a"] * 1000), "2000"),
        (" || ".join(f"?a = {n}" for n in range(2, 1002)), "true"),
        (" && ".join(f"?a < {n}" for n in range(3, 1003)), "true"),
        (f"?a IN ({', '.join(map(str, range(20_000)))})", "true"),
    ],
    ids=["nested sum", "nested IF", "sum", "or", "and", "IN"],
)
def test_large_expressions(database, text, expected):
    assert database.evaluate(expression(text), [(term("2"),)]) == [term(expected)]


def test_a_long_chain_is_taken_from_left_to_right(database):
    rng = random.Random(0)
    terms = [term(text) for text in ("3", "-0.7", '"1.1"^^xsd:float', "1e308", "0", '"a"')]
    rows = list(itertools.product(terms, repeat=2))
    looped = stepwise = A
    for _ in range(30):
        operator, operand = rng.choice("+-*/"), rng.choice([*VARIABLES[:2], term("7")])
        looped = Call(operator, (looped, operand))
        stepwise = Call("COALESCE", (Call(operator, (stepwise, operand)),))
    assert database.evaluate(looped, rows, "wide") == database.evaluate(stepwise, rows, "wide")


@pytest.mark.parametrize("type_", [t for t in TermType if t is not TermType.BLANK], ids=lambda t: t.name)
def test_in_is_a_disjunction_of_equalities(database, type_):
    members = [t for t in ALL_TERMS if t is not None and values.constant_value(t, database.dialect).types == {type_}]
    members = [*members[::2], *([term('"2019-12-31"^^xsd:date')] if type_ is TermType.DATE else [])]
    rows = [(t,) for t in ALL_TERMS]
    equalities = Call("||", tuple(Call("=", (member, A)) for member in members))
    assert database.evaluate(Call("IN", (A, *members)), rows, "wide") == database.evaluate(equalities, rows, "wide")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("STR(UUID())", "urn:uuid:[0-9a-f-]{36}"),
        ("STRUUID()", "[0-9a-f-]{36}"),
        ("RAND() * 1", r"[0-9]\.[0-9]+E-[0-9]+"),
        ("BNODE()", r"\w[\w-]+"),
        ('BNODE("a b")', r"\w+"),
    ],
)
def test_each_row_gets_a_new_value(database, text, pattern):
    answers = database.evaluate(expression(text), [()] * 20)
    assert len(set(answers)) == 20
    assert all(re.fullmatch(pattern, t.lexical if isinstance(t, Literal) else t.label) for t in answers)


def test_each_call_gets_a_new_value(database):
    text = 'RAND() != RAND() && BNODE() != BNODE() && BNODE("a") = BNODE("a") && BNODE("a") != BNODE("b")'
    assert database.evaluate(expression(text)) == [term("true")]


def test_a_subquery_can_be_an_operand(database):
    scope = database.scope([(term("1.5"),)], "wide")
    found = values.native_value(TermType.BOOLEAN, fill("EXISTS (SELECT 1)", traits=SUBQUERY), False, database.dialect)
    context = replace(scope.context, special=lambda part: found if isinstance(part, Exists) else None)
    value = compile_expression(expression("?a * IF(EXISTS {}, 3, 4)"), context)
    columns = values.term_columns(value, database.dialect)
    assert decoded(database.select(columns, "{}", scope.table())) == [term("4.5")]


def test_aligned_values_pass_through_a_distinct_union(database):
    dialect = database.dialect
    scope = database.scope([(term("0e0"),), (term("-0e0"),), (term("01"),), (None,)], "wide")
    for texts, expected in (
        (["?a * 1", "1", "?none"], "0.0E0 -0.0E0 1 UNDEF"),
        (["?a", "?a * 1", '"a"@en', "01"], '0e0 -0e0 01 UNDEF 0.0E0 -0.0E0 1 "a"@en'),
    ):
        aligned = values.align([compile_expression(expression(text), scope.context) for text in texts], dialect)
        branches = [values.canonical(value, dialect) for value in aligned]
        names = [f"c{index}" for index in range(len(values.columns_of(branches[0])))]
        union = separated(
            " UNION ", [fill("SELECT {} FROM {}", commas(values.columns_of(v)), scope.table()) for v in branches]
        )
        columns = values.term_columns(values.with_columns(branches[0], names), dialect)
        answers = decoded(database.select(columns, "({}) AS u({})", union, commas(names)))
        assert sorted(answers, key=str) == sorted(map(term, expected.split()), key=str)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("false && :nope(1)", "unknown function <http://example.org/nope>"),
        ("xsd:integer(1, 2)", "XMLSchema#integer> takes 1 argument, not 2"),
    ],
)
def test_refusals(on_duckdb, text, message):
    with pytest.raises(QueryError, match=message):
        on_duckdb.evaluate(expression(text))
