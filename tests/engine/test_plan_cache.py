"""Queries of one shape share a compiled plan, and still get the answers of a plan of their own.

SPARQL_OBDA_SEEDS=500 makes the run longer.
"""

import os
import random
import re
from collections import Counter
from contextlib import ExitStack

import pytest

import sparql_obda
from sparql_obda.engine import pipeline
from sparql_obda.engine.execution import run
from sparql_obda.engine.pipeline import Engine, kind_of
from sparql_obda.engine.requests import Request, Timings
from sparql_obda.errors import Error
from sparql_obda.formats.results.answers import Boolean, Solutions, Triples
from sparql_obda.formats.results.formats import write
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.sources.store.writing import changes
from tests.support.index import counting, settled
from tests.support.kb import PROLOGUE, lines, load, on_every_engine, rows_of, update
from tests.support.random_cases import CLASSES, random_cases
from tests.support.random_queries import Queries, dataset

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "6")))
ONTOLOGY = "http://example.org/ontology"
NODES = [":a", ":b", ":c", ":d", ":absent", ":A", ":p", ":g", "rdf:type", "owl:Thing", "<http://example.org/a>"]
LITERALS = ["1", "2", "3", "03", "2.0", "2.5", "2e0", "99999999999999999999", '"x"', '"one"', '"y"@en', "''", '"2"']
POOLS = {"N": NODES, "L": LITERALS, "T": NODES + LITERALS, "C": [*CLASSES, ":Absent", ":Node", ":a"], "K": "012345"}
POOLS |= {"G": [":g", ":h", ":absent", f"<{ONTOLOGY}>"], "P": [":p", ":q", ":u", ":absent"]}
# A $ and a letter stand for a constant from that pool, and $$ for several.
SHAPES = [
    "SELECT * { $N ?p ?o }",
    "SELECT * { { $N ?p ?o } UNION { ?s ?p $T } }",
    "SELECT * { $N $P ?x . ?y :q $T FILTER(?x != $T) }",
    "SELECT * { $N a ?class . ?other a $C }",
    "SELECT * { ?x a $C, $C OPTIONAL { ?x :p $T } }",
    "SELECT * { $N :p [ a $C ] ; :q ?y }",
    "ASK { $N :p $T . [] a $C }",
    "SELECT * { ?s :p ?v FILTER(?v > $L && ?v + $L <= $L || ?v IN ($T, $T)) }",
    "SELECT * { ?s :q ?v FILTER(STRSTARTS(STR(?v), $L) || sameTerm(?v, $T) || $T = $T) }",
    "SELECT * { ?s :r ?v BIND(COALESCE($L * ?v, $T) AS ?w) BIND($T AS ?k) FILTER(?k != ?v) }",
    "SELECT * { VALUES ?s { $$N } ?s :p ?o }",
    "SELECT * { VALUES ?v { $$T } OPTIONAL { ?s :q ?v } FILTER(?v != $T) }",
    "SELECT * { VALUES (?s ?v) { ($N $T) ($N UNDEF) ($N $T) } ?s :p ?v }",
    "SELECT DISTINCT ?k { { BIND($T AS ?k) } UNION { BIND($T AS ?k) } UNION { $N :p ?k } }",
    "SELECT ?v { ?s :p ?v } ORDER BY STR(?v) DATATYPE(?v) LIMIT $K OFFSET $K",
    "SELECT * { $N (:p|^:q)* ?x . $N :r? $T }",
    "SELECT * { $N :p ?x FILTER NOT EXISTS { $N :q ?x } MINUS { ?x :r $T } }",
    "SELECT * { GRAPH $G { $N ?p ?o } }",
    "SELECT * FROM $G { $N :p ?o }",
    "SELECT * { $C rdfs:subClassOf ?super . ?x a $C }",
    "SELECT ?p (COUNT(*) AS ?n) { $N ?p ?o } GROUP BY ?p HAVING (COUNT(*) >= $K)",
    "CONSTRUCT { $N :p ?o . $N :p $T . ?o :q $T } { $N :q ?o }",
    "DESCRIBE $N $N",
]


def filled(shape, rng):
    def constant(found):
        return " ".join(rng.choices(POOLS[found[2]], k=rng.randint(0, 5) if found[1] else 1))

    return re.sub(r"\$(\$?)([A-Z])", constant, shape)


def canonical(answer_kind, document):
    return Counter(document.splitlines() if answer_kind is Triples else rows_of(document))


def freshly_compiled(kb, request):
    """Compile the query with no parameters and no cache, and run it on the main path."""
    engine = kb._engine
    query = engine.parse(request)
    with engine.reading() as source:
        batches = list(run(source, engine.compile(request, source).executable, Timings()))
    if (kind := kind_of(query)) is Solutions:
        answer = Solutions(tuple(variable.name for variable in query.variables), batches)
    else:
        answer = Triples(batches, {}) if kind is Triples else Boolean(any(batch.num_rows for batch in batches))
    return canonical(kind, b"".join(write(answer, "ntriples" if kind is Triples else "json")))


def check(kb, text, reasoning):
    request = Request(PROLOGUE + text, PlanOptions(reasoning))
    try:
        expected = freshly_compiled(kb, request)
    except Error as error:
        with pytest.raises(type(error)):
            kb.query(request.text, reasoning=reasoning)
        return
    kind = kb._engine.kind(request)
    document = kb.query(request.text, reasoning=reasoning).serialize("ntriples" if kind is Triples else "json")
    assert canonical(kind, document) == expected, text


def change(kb, rng):
    if rng.random() < 0.25:
        update(kb, f"CLEAR SILENT GRAPH <{ONTOLOGY}>")
        load(kb, random_cases(rng.randrange(10**6), 1)[0].ontology_turtle(), graph=ONTOLOGY)
        return
    nodes = rng.choices([*NODES[:5], ":new"], k=2)
    fact = rng.choice([f"a {rng.choice(CLASSES)}", filled("$P $L", rng), filled(f"$P {nodes[1]}", rng)])
    operations = [f"INSERT DATA {{ {nodes[0]} {fact} }}", f"INSERT DATA {{ GRAPH :absent {{ {nodes[0]} {fact} }} }}"]
    operations += [f"DELETE WHERE {{ ?s {fact} }}", filled("DELETE WHERE { $N $P ?o }", rng), "DROP SILENT GRAPH :h"]
    update(kb, rng.choices(operations, [6, 1, 2, 2, 1])[0])


@pytest.fixture
def compilations(monkeypatch):
    """The queries that were compiled for the cache."""
    texts, compiled = [], Engine._compiled
    monkeypatch.setattr(Engine, "_compiled", lambda self, r, *rest: texts.append(r.text) or compiled(self, r, *rest))
    return texts


@pytest.mark.parametrize("seed", SEEDS)
@on_every_engine
def test_cached_answers_equal_fresh_ones_among_writes(kb, seed, compilations, monkeypatch):
    rng, cases = random.Random(seed), random_cases(seed, 2)
    monkeypatch.setattr(changes, "LARGE_PROPERTY", rng.choice([8, 10**6]))
    load(kb, cases[0].ontology_turtle(), graph=ONTOLOGY)
    load(kb, cases[0].data_turtle() + dataset(seed))
    drawn = [Queries(seed).query(), *(case.sparql().removeprefix(PROLOGUE) for case in cases)]
    drawn = [re.sub(r"(?<!\w):[A-D]\b", "$C", re.sub(r"(?<!\w):[a-d]\b", "$N", text)) for text in drawn]
    own = [SHAPES[(4 * seed + n) % len(SHAPES)] for n in range(4)]
    shapes = [(shape, rng.choice(["certain", "certain", "none"])) for shape in own + drawn if "LIMIT 1" not in shape]
    asked = 0
    for _ in range(5):
        for shape, reasoning in shapes:
            # Most differ from the one before in a single constant, and so may find its plan.
            parts = re.split(r"(\$+[A-Z])", shape)
            words = [filled(part, rng) for part in parts]
            for _ in range(4):
                check(kb, "".join(words), reasoning)
                n = rng.randrange(len(parts)) | 1
                words[n : n + 1] = [filled(part, rng) for part in parts[n : n + 1]]
                asked += 1
        change(kb, rng)
    assert len(set(compilations)) < asked


SHOP = " ".join(
    f':item{n} a :Kind{n % 3} ; :price {n} ; :label "item {n}" ; :next :item{n + 1} ; :on "2020-01-1{n}"^^xsd:date .'
    for n in range(10)
)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (lambda n: f"SELECT ?v {{ :item{n} :price ?v }}", lambda n: [f"{n}"]),
        (lambda n: f'SELECT ?s {{ ?s :label "item {n}" }}', lambda n: [f":item{n}"]),
        (lambda n: f"SELECT ?v {{ ?s :price ?v FILTER(?v > {n - 1}.5 && ?v < {n + 1}) }}", lambda n: [f"{n}"]),
        (lambda n: f'SELECT ?s {{ ?s :on ?d FILTER(?d = "2020-01-1{n}"^^xsd:date) }}', lambda n: [f":item{n}"]),
        (lambda n: f"SELECT ?v {{ ?s :price ?v }} ORDER BY ?v LIMIT {9 - n} OFFSET {n}", lambda n: [*"012345678"[n:]]),
        (lambda n: f"SELECT ?v {{ :item{n} :next+/:price ?v }}", lambda n: [*"0123456789"[n + 1 :]]),
        (
            lambda n: f"SELECT ?v {{ VALUES ?s {{ {' '.join(f':item{k}' for k in range(n))} }} ?s :price ?v }}",
            lambda n: [*"0123456789"[:n]],
        ),
    ],
)
@on_every_engine
def test_a_hit_compiles_nothing_even_after_a_write(kb, compilations, shape, expected):
    load(kb, SHOP)
    for n in (2, 3, 4):
        assert lines(kb, shape(n)) == expected(n)
    compilations.clear()
    for n in (5, 6, 7):
        assert lines(kb, shape(n)) == expected(n)
        update(kb, f"INSERT DATA {{ :other :note {n} }}")
    assert compilations == []


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("SELECT * { BIND(1 AS ?v) } # 2", "SELECT * { BIND(1 AS ?v) } # '", ["1"]),
        ("SELECT ?v { VALUES ?v { 1 #2\n} }", "SELECT ?v { VALUES ?v { 1 2\n} }", ["1", "2"]),
        ("SELECT ?v { BIND(-#\n1 AS ?v) }", "SELECT ?v { BIND(-#2\n3 AS ?v) }", ["-3"]),
        ("SELECT ?v { BIND('''a\n#b\n''' AS ?v) }", "SELECT ?v { BIND('''a\n#c\n''' AS ?v) }", ['"a\n#c\n"']),
        ("SELECT ?v { BIND('a' AS ?v) }", r"SELECT ?v { BIND('a\'b' AS ?v) }", ['"a\'b"']),
        ("SELECT ?v { BIND('a' AS ?v) }", "SELECT ?v { BIND('''a'b''' AS ?v) }", ['"a\'b"']),
        (
            "SELECT ?v { BIND('a' AS ?v) }",
            'SELECT ?v { BIND("\'); DROP TABLE x; --" AS ?v) }',
            ['"\'); DROP TABLE x; --"'],
        ),
        ("SELECT ?v { BIND(1 AS ?v) }", "SELECT ?v { BIND('1' AS ?v) }", ['"1"']),
        ("SELECT ?v { BIND(3-1 AS ?v) }", "SELECT ?v { BIND(3-2 AS ?v) }", ["1"]),
        ("SELECT ?v { BIND(1<2 && 3>2 AS ?v) }", "SELECT ?v { BIND(1<0 && 3>2 AS ?v) }", ["false"]),
        ("SELECT ?v { BIND(<urn:a> AS ?v) }", "BASE <urn:b/> SELECT ?v { BIND(<a> AS ?v) }", ["<urn:b/a>"]),
        ("PREFIX e: <urn:a> SELECT (e:x AS ?v) {}", "PREFIX e: <urn:b> SELECT (e:x AS ?v) {}", ["<urn:bx>"]),
        ("SELECT (xsd:integer('1') AS ?v) {}", "SELECT (xsd:boolean('1') AS ?v) {}", ["true"]),
        ("SELECT ('1'^^xsd:integer AS ?v) {}", "SELECT ('1'^^xsd:string AS ?v) {}", ['"1"']),
        ("ASK { _:a :price 1 . _:b :price 2 }", "ASK { _:a :price 1 . _:a :price 2 }", []),
    ],
)
def test_texts_that_only_look_alike(kb, first, second, expected):
    load(kb, SHOP)
    for _ in range(2):
        lines(kb, first)
    assert lines(kb, second) == expected


def test_comments_may_differ(kb, compilations):
    load(kb, SHOP)
    for n in range(6):
        if n == 3:
            compilations.clear()
        assert lines(kb, f"# request {n}\nSELECT ?v {{ BIND({n} AS ?v) # it's <{n}>\n}} #{n}") == [str(n)]
    assert compilations == []


def test_a_constant_with_very_many_matches_is_not_run_by_the_plan_for_few(postgres):
    with counting(sparql_obda.connect(postgres.new_database())) as kb:
        load(kb, " ".join(f":s{n} :in :many ; :in :few{n} ." for n in range(3000)))
        for n in range(3):
            assert lines(kb, f"SELECT ?s {{ ?s :in :few{n} }}") == [f":s{n}"]
        prepared = kb.look_ups
        assert len(lines(kb, "SELECT ?s { ?s :in :many }")) == 3000
        assert kb.look_ups == prepared >= 2
        assert (lines(kb, "SELECT ?s { ?s :in :few7 }"), kb.look_ups) == ([":s7"], prepared + 1)


def test_a_prepared_look_up_sees_the_writes_of_another_connection(postgres):
    url = postgres.new_database()
    with counting(sparql_obda.connect(url)) as kb, sparql_obda.connect(url) as other:
        load(kb, SHOP)
        for n in range(3):
            queries = [f"SELECT ?v {{ :new{n} :price ?v }}", f"SELECT ?v {{ ?s :new{n} ?v }}"]
            assert [lines(kb, query) for query in queries * 2] == [[]] * 4
            for query, fact in zip(queries, (f":new{n} :price 7", f":item1 :new{n} 7"), strict=True):
                update(other, f"INSERT DATA {{ {fact} }}")
                assert lines(kb, query) == ["7"]
        assert kb.look_ups >= 6


def test_a_slow_empty_look_up_gives_way_to_a_proof_that_lasts_only_while_it_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "_SLOW_EMPTY_SECONDS", 0)
    query = "SELECT ?s { ?s a :Cat ; :barks ?sound }"
    with counting(sparql_obda.connect(tmp_path / "kb.duckdb")) as kb:
        load(kb, ":tom a :Cat ; :mews 1 . :rex a :Dog ; :barks 2 .")
        assert settled(kb) == "ready"
        assert ([lines(kb, query) for _ in range(4)], kb.look_ups) == ([[]] * 4, 1)
        update(kb, "INSERT DATA { :tom :barks 3 }")
        assert ([lines(kb, query) for _ in range(3)], kb.look_ups) == ([[":tom"]] * 3, 3)


@pytest.mark.parametrize("reopened", [False, True])
def test_a_long_answer_may_follow_short_ones_of_its_shape(tmp_path, reopened):
    with ExitStack() as stack:
        kb = stack.enter_context(sparql_obda.connect(tmp_path / "kb.duckdb", index=False))
        load(kb, ":a :in :few . " + " ".join(f":s{n} :in :many ." for n in range(20_000)))
        if reopened:
            kb.close()
            kb = stack.enter_context(sparql_obda.connect(tmp_path / "kb.duckdb", index=False))
        sizes = [len(lines(kb, f"SELECT ?s {{ ?s :in :{name} }}")) for name in ("few", "many", "few", "many")]
        assert sizes == [1, 20_000] * 2
