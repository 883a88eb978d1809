"""A join on values gets keys to hash on, and still gives the pairs that testing them all does."""

import re

import pytest

from sparql_obda.plan.lowering import patterns
from tests.sql.functions.zoo import ODD_WORDS, PLAIN_WORDS
from tests.support.kb import PROLOGUE, bag, lines, load

WORDS = [word for word in PLAIN_WORDS + ODD_WORDS if word != "UNDEF"]
WORDS += ['"P1D"^^xsd:duration', '"PT24H"^^xsd:dayTimeDuration', '"12:00:00Z"^^xsd:time', '"13:00:00+01:00"^^xsd:time']
INTEGERS = [word for word in WORDS if re.fullmatch(r'-?\d+|".*xsd:int(eger)?', word) and '"x"' not in word]
NO_FLOATS = [word for word in WORDS if "float" not in word]
BODIES = [
    "?a :v ?x . ?b :v ?y FILTER(?x = ?y)",
    "?a :v ?x . ?b :v ?y FILTER(sameTerm(?x, ?y) && ?a != ?b)",
    "?a :v ?x . ?b :v ?y FILTER(?x + 1 = ?y)",
    "?a :v ?x . ?b :v ?y FILTER(xsd:integer(?y) = ?x)",
    "?a :v ?x . ?b :v ?y FILTER(LANG(?x) = LANG(?y) && STR(?x) = STR(?y))",
    "?a :v ?x ; :n ?s . ?b :v ?y ; :n ?t FILTER(?x = ?y || ?s = ?t + 1 || (?a = ?b && ?s > 3))",
    "?a :v ?x . ?b :v ?y . ?c :n ?z BIND(-?x AS ?m) FILTER(?m = ?y && ?z = ?x)",
    "?a :n ?s OPTIONAL { ?a :v ?x FILTER(?s > 5) } ?b :v ?y FILTER(?x = ?y)",
    "?a :v ?x OPTIONAL { ?b :v ?y FILTER(?x = -?y) }",
    "?a :v ?x FILTER NOT EXISTS { ?b :v ?y FILTER(?x = -?y) }",
    "GRAPH ?g { ?a :v ?x . ?b :v ?y FILTER(?x = ?y) }",
]


def data(words):
    facts = " ".join(f":n{n} :v {word} ; :n {n} ." for n, word in enumerate(words))
    return f"{facts} :g {{ :a :v 1 . :b :v 1.0 }} :h {{ :c :v 1 }}"


@pytest.mark.parametrize("words", [WORDS, NO_FLOATS, INTEGERS], ids=["any", "no floats", "integers"])
def test_the_same_pairs_as_without_keys(kb, words, monkeypatch):
    load(kb, data(words))
    bodies = BODIES if words is WORDS else BODIES[:3]
    keyed = [bag(kb, f"SELECT ?a ?b {{ {body} }}", strategy="gdl") for body in bodies]
    monkeypatch.setattr(patterns, "lower_value_join", lambda *_: None)
    monkeypatch.setattr(patterns, "needs_keys", lambda *_: False)
    for body, found in zip(bodies, keyed, strict=True):
        assert found == bag(kb, f"SELECT ?a ?b {{ {body} }}", strategy="root"), body
    assert all(keyed[:1] + keyed[2:])


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("?a :v ?x OPTIONAL { ?b :w ?y BIND(?y + 1 AS ?x) }", [":a1 :b0", ":a1 :bad", ":a2 :bad", ":none :bad"]),
        (
            "{ ?a :v ?v BIND(?v - 1 AS ?k) } { ?b :w ?w BIND(?w + 0 AS ?k) }",
            [":a1 :b0", ":a1 :bad", ":a2 :bad", ":none :b0", ":none :bad"],
        ),
        ("?a :link ?y BIND(IRI(?y) AS ?b) ?b :w ?w", [":a1 :b0", ":a2 :b0", ":a2 :bad"]),
    ],
)
def test_a_value_that_fails_joins_with_everything(kb, body, expected):
    load(kb, ":a1 :v 1 ; :link 'http://example.org/b0' . :a2 :v 2 ; :link 7 . :none :v 'x' . :b0 :w 0 . :bad :w 'y' .")
    assert lines(kb, f"SELECT ?a ?b {{ {body} }}", strategy="root") == expected


@pytest.mark.parametrize("new_kb", ["duckdb"], indirect=True)
def test_the_database_compares_no_pairs_of_rows(kb):
    load(kb, data([*map(str, range(300)), "'n/a'", "0.5"]))
    bound = ["?a :v ?x OPTIONAL { ?b :v ?y BIND(?y + 1 AS ?x) }", "?a :v ?y BIND(IRI(?y) AS ?b) ?b :n ?n"]
    for body in BODIES + bound:
        sql = kb.explain(f"{PROLOGUE} SELECT ?a ?b {{ {body} }}").sql
        with kb._engine.reading() as source:
            plan = source.session.rows(f"EXPLAIN (ANALYZE, FORMAT json) {sql}")[0][1]
        assert not re.search("NESTED_LOOP_JOIN|BLOCKWISE_NL_JOIN", plan), body
        assert "LANG" in body or max(map(int, re.findall(r'"intermediate_rows": (\d+)', plan))) < 100_000, body
