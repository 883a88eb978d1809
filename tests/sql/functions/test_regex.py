"""Random patterns against Python's `re`, which also takes the first way that succeeds."""

import random
import re

import pytest

from sparql_obda.errors import LimitError, QueryError
from sparql_obda.rdf.terms import Literal
from sparql_obda.sparql.algebra import Call
from tests.sql.functions.harness import VARIABLES, expression, term

QUANTIFIERS = ["", "", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{1,2}", "{0,2}?", "{2,}"]


def random_pattern(rng, depth):
    def piece():
        if rng.random() < 0.07:
            return rng.choice("^$")
        if depth and rng.random() < 0.25:
            return rng.choice(["(", "(?:"]) + random_pattern(rng, depth - 1) + ")" + rng.choice(QUANTIFIERS)
        return rng.choice(["a", "a", "b", "c", ".", "[ab]", "[^a]", "A"]) + rng.choice(QUANTIFIERS)

    return "|".join("".join(piece() for _ in range(rng.randint(1, 3))) for _ in range(rng.choice([1, 1, 2])))


def in_python(pattern, flags):
    return re.compile(pattern if flags == "m" else pattern.replace("$", r"\Z"), getattr(re, flags.upper(), 0))


def test_constant_patterns(database):
    rng = random.Random(0)
    texts = ["".join(rng.choices("aaabbcA\n", k=rng.randint(0, 8))) for _ in range(40)]
    rows, refused = [(Literal(text),) for text in texts], 0
    for _ in range(60):
        pattern, flags = random_pattern(rng, 2), rng.choice(["", "", "i", "s", "m"])
        reference = in_python(pattern, flags)
        search = Call("REGEX", (VARIABLES[0], Literal(pattern), Literal(flags)))
        assert database.kept(search, rows, "narrow") == [n for n, t in enumerate(texts) if reference.search(t)], pattern
        replace = Call("REPLACE", (VARIABLES[0], Literal(pattern), Literal("<$0|$1>"), Literal(flags)))
        template = r"<\g<0>|\1>" if reference.groups else r"<\g<0>|>"
        expected = [None if reference.search("") else Literal(reference.sub(template, text)) for text in texts]
        try:
            assert database.evaluate(replace, rows) == expected, pattern
        except QueryError:
            refused += 1
    assert refused < 15


def test_word_boundaries(database):
    rng = random.Random(2)
    texts = ["".join(rng.choices("aéяQZ_ —", k=rng.randint(1, 7))) for _ in range(60)]
    rows = [(Literal(text),) for text in texts]
    for _ in range(12):
        pieces = rng.choices(["a", "é", "Q", "Z", ".", "[^a]", "[é ]+", "я?"], k=rng.randint(1, 3))
        pieces.insert(rng.randint(0, len(pieces)), rng.choice([r"\b", r"\B"]))
        reference = re.compile(pattern := "".join(pieces))
        search = Call("REGEX", (VARIABLES[0], Literal(pattern)))
        assert database.kept(search, rows, "narrow") == [n for n, t in enumerate(texts) if reference.search(t)], pattern
        if set(pieces) - {"я?", r"\b", r"\B"}:
            replace = Call("REPLACE", (VARIABLES[0], Literal(pattern), Literal("Q$0é")))
            assert database.evaluate(replace, rows) == [Literal(reference.sub(r"Q\g<0>é", t)) for t in texts], pattern


def test_patterns_from_data(database):
    rng = random.Random(1)
    rows = []
    for _ in range(150):
        pattern, flags = random_pattern(rng, 2).replace("){", ")x{"), rng.choice(["", "i", "s", "m"])
        rows.append((Literal("".join(rng.choices("aabcA\n", k=6))), Literal(pattern), Literal(flags)))
    expected = [n for n, (t, p, f) in enumerate(rows) if in_python(p.lexical, f.lexical).search(t.lexical)]
    assert database.kept(expression("REGEX(?a, ?b, ?c)"), rows, "narrow") == expected


def test_an_invalid_pattern_from_data_fails_its_own_row(database):
    invalid = ["(", ")(", "[", "[]", "[^]", "a]", "*", "a**", "a{", "a{,1}", "\\", "\\y", "(?=a)", "[[:alpha:]]"]
    rows = [(Literal("a"), Literal(pattern)) for pattern in [*invalid, "a"]]
    assert database.evaluate(expression("REGEX(?a, ?b)"), rows) == [None] * len(invalid) + [term("true")]


@pytest.mark.parametrize("pattern", [r"\p{Lu}", r"\ba", "(?i)a"])
def test_a_hard_pattern_from_data_is_refused_by_name(on_duckdb, on_postgresql, pattern):
    for database in (on_duckdb, on_postgresql):
        with pytest.raises(Exception, match=f"only as a constant of the query, not from data: {re.escape(pattern)}"):
            database.evaluate(expression("REGEX(?a, ?b)"), [(Literal("A"), Literal(pattern))])


def test_back_references(on_duckdb, on_postgresql):
    tree, rows = expression(r'REGEX(?a, "^(x)?(a|b)c\\2$")'), [(Literal("aca"),), (Literal("acb"),)]
    assert on_postgresql.kept(tree, rows, "narrow") == [0]
    with pytest.raises(QueryError, match="DuckDB has no back-references"):
        on_duckdb.kept(tree, rows, "narrow")


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (r'REGEX("a", "\\p{IsOgham}")', QueryError, "IsOgham"),
        ('REPLACE("a", "(a*)*b", "")', QueryError, "a part that can be empty"),
        ('REGEX("a", "a{99999999}")', QueryError, "too large"),
        ('REGEX("a", "((a{1000}){1000}){1000}")', QueryError, "counts multiply"),
        ('REPLACE("a", "((a{200}){200}){200}", "")', QueryError, "counts multiply"),
        ('REGEX("a", "[' + r"\\w" * 50_000 + ']")', QueryError, "too large"),
        ('REGEX("a", "a(?m)^b")', QueryError, "the flag m"),
        (f'REGEX("a", "{"(" * 999}")', LimitError, "nested deeper"),
    ],
    ids=["block", "empty", "count", "nested", "replace", "ranges", "flag", "depth"],
)
def test_refusals(database, text, error, message):
    with pytest.raises(error, match=message):
        database.evaluate(expression(text))
