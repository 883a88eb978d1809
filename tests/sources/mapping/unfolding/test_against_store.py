"""Seeded tables, mappings and nested queries: the answers in place are those of a store loaded from the mapping."""

import os
import random

import pytest

from tests.sources.mapping.unfolding.sites import inserts
from tests.support.kb import bag
from tests.support.random_queries import Queries

SEEDS = int(os.environ.get("SPARQL_OBDA_TEST_SEEDS", "12"))

NAMES = ("a", "b", "c", "d", "a", "b", "", "1", "2", "1-2", "x", "A", "a b", "a/b", "a%20b", "é'\"\\", "a ")
URLS = tuple("http://example.org/" + name for name in ("a", "b", "n/1", "n/2", "a b", "a%20b", "n/1-2", "n/1/2"))
COLUMNS = {
    "k": ("BIGINT", (1, 2, 3, -2, 12)),
    "name": ("VARCHAR(9)", NAMES),
    "other": ("TEXT", NAMES),
    "code": ("CHAR(2)", ("a", "b", "ab", "1")),
    "amount": ("DECIMAL(6, 2)", (1, 2, 2.5)),
    "url": ("TEXT", URLS),
}
FAMILIES = (
    (":n/{id}", ":n/{parent}", ":n/{k}", ":n/{id}", ":m/{id}/{k}", ":a"),
    (":{name}", ":{other}", ":{name}", ":n/{id}", ":b"),
    (":n/{id}", ":n/{parent}", ":n/{name}", ":n/{amount}", ":n/{id}-{k}", ":n/{name}-{other}", ":n/{id}/{k}", "_:{k}"),
    (":{name}", ":{name}{other}", ":{code}", "<{url}>", ":n/{id}", "_:{name}", "_:{id}"),
)
LITERALS = ("{k}", "{id}", "{k}", "{name}", "{other}@en", "{amount}", "{code}", '"{name}{k}"', "{k}^^xsd:decimal")
FILTERS = ("k = 1", "k > 1", "name = 'a'", "name <> other", "other IS NULL", "k IS NOT NULL", "k + id < 5", "k = id")
AXIOMS = (
    ":q rdfs:subPropertyOf :p .",
    ":r owl:inverseOf :q .",
    ":p rdfs:domain :Node .",
    ":r rdfs:range :Node .",
    ":Node rdfs:subClassOf [ owl:onProperty :r ; owl:someValuesFrom :Node ] .",
)
FACTS = (":a :p <http://example.org/n/1> .", "<http://example.org/n/2> :q 2, :c .", ":d :r :a, :b, 'x', 1 .")


def table(name, parents, rng):
    """Its SQL, and the ids that a foreign key may refer to."""
    key = rng.choice(("id", "id", "id", "id, k", None))
    required = {column for column in COLUMNS if rng.random() < 0.3} | ({"k"} if key == "id, k" else set())
    unique, linked = rng.random() < 0.3, bool(parents) and rng.random() < 0.7
    always = linked and rng.random() < 0.5
    rows, seen = [], set()
    for _ in range(rng.randint(2, 7)):
        row = {
            "id": rng.randint(1, 5),
            "parent": rng.choice([*(parents if linked else (1, 2, 9)), *[None] * (not always)]),
        }
        for column, (_, values) in COLUMNS.items():
            row[column] = None if column not in required and rng.random() < 0.2 else rng.choice(values)
        marks = {tuple(row[column] for column in key.split(", "))} if key else set()
        marks |= {row["name"]} - {None} if unique else set()
        if not marks & seen:
            seen |= marks
            rows += [list(row.values())] * (2 if not marks and rng.random() < 0.3 else 1)
    parts = ["id INTEGER", "parent INTEGER" + " NOT NULL" * always + " REFERENCES one (id)" * linked]
    parts += [f"{column} {type_}" + " NOT NULL" * (column in required) for column, (type_, _) in COLUMNS.items()]
    parts += [f"PRIMARY KEY ({key})"] * bool(key) + ["UNIQUE (name)"] * unique
    return f"CREATE TABLE {name} ({', '.join(parts)});" + inserts(name, rows), [r[0] for r in rows if key == "id"]


def source(rng):
    name, test = rng.choice(("one", "two")), rng.choice(FILTERS)
    columns = ", ".join(f"{rng.choice('ab')}.{column}" for column in ("id", "parent", *COLUMNS))
    return rng.choice(
        (
            *[f"SELECT * FROM {name}"] * 4,
            *[f"SELECT * FROM {name} WHERE {test}"] * 2,
            f"SELECT DISTINCT * FROM {name} WHERE {test} OR {rng.choice(FILTERS)}",
            f"SELECT {columns} FROM two a JOIN one b ON a.parent = b.id",
            f"SELECT {columns} FROM {name} a, one b WHERE a.{rng.choice(('id', 'name', 'code'))} = b.{{same}}",
            "SELECT * FROM one UNION ALL SELECT * FROM two",
        )
    )


def draw(seed):
    rng = random.Random(seed)
    first, ids = table("one", [], rng)
    second, _ = table("two", ids, rng)
    nodes, mapping = FAMILIES[seed % len(FAMILIES)], []
    for predicate in [":p", ":q", ":r", *rng.choices((":p", ":q", ":r", ":{other}", "a"), k=rng.randint(0, 4))]:
        object_ = rng.choice(nodes if predicate == "a" or rng.random() < 0.65 else LITERALS)
        target, sql = f"{rng.choice(nodes)} {predicate} {object_}", source(rng)
        graph = rng.choice((":g", ":h", ":{code}")) if len(mapping) > 2 and rng.random() < 0.4 else None
        sql = sql.replace("{same}", sql.rpartition("WHERE a.")[2].partition(" ")[0])
        mapping.append((f"GRAPH {graph} {{ {target} . }}" if graph else target, sql))
    axioms = " ".join(axiom for axiom in AXIOMS if rng.random() < 0.3)
    facts = " ".join(fact for fact in FACTS if rng.random() < 0.3)
    return first + second, mapping, f"{facts} :axioms {{ {axioms} }}"


def star(rng):
    """The kind of query that keys are for."""
    first, *others = (f"?x {rng.choice((':p', ':q', ':r'))} ?v{n}" for n in range(rng.randint(2, 4)))
    parts = [
        rng.choice(("{}", "OPTIONAL {{ {} }}", "OPTIONAL {{ {} FILTER(?v0 != 1) }}", "MINUS {{ {} }}")).format(other)
        for other in [*others, f"?v0 {rng.choice((':p', ':q'))} ?v{rng.randint(1, 5)}"][: rng.randint(1, 4)]
    ]
    values = "VALUES ?x { :a <http://example.org/n/1> <http://example.org/n/02> <http://example.org/m/1/1> 1 UNDEF }"
    head = rng.choice(("*", "?x ?v1", "DISTINCT ?v0 ?v1", "?v1"))
    return f"SELECT {head} {{ {first} . {' . '.join(parts)} {values * (rng.random() < 0.2)} }}"


@pytest.mark.parametrize("seed", range(SEEDS))
def test_answers_are_those_of_a_store(new_site, seed):
    script, mapping, trig = draw(seed)
    site, rng, queries = new_site(script), random.Random(seed), Queries(seed)
    merged = {"union_default_graph": seed % 5 == 4}
    virtual, stored = site.virtual(mapping, trig, **merged), site.stored(mapping, trig, **merged)
    # Terms of one text tie in a slice's order, so that two answers may differ and both be right.
    nested = [query for query in (queries.query() for _ in range(8)) if "LIMIT" not in query]
    everything = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
    for query in [everything, *nested, *(star(rng) for _ in range(6))]:
        assert bag(virtual, query) == bag(stored, query), f"{query}\n{mapping}\n{trig}\n{script}"
