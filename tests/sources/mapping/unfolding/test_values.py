"""Values of every SQL type: as terms, as constants turned back into values, in joins, filters and orders."""

import json
from datetime import date

import pytest

import sparql_obda
from sparql_obda.rdf.vocabulary import XSD_DECIMAL
from tests.sources.mapping.unfolding.sites import inserts, sql_of
from tests.support.kb import PROLOGUE, bag, lines, rows

TEXTS = ["", "a", "A", "a ", "a b", "a/b", "100%", "%41", "é日本😀", "\u0085\ue000", "'\"\\", "a\nb", "{x}", "-"]
MOMENTS = ["2024-02-29 01:02:03.5", "1969-12-31 23:59:59.000001", "2000-01-01 00:00:00", "infinity", "-infinity"]
VALUES = {
    "SMALLINT": [0, -5, 7],
    "BIGINT": [-(2**63), 2**63 - 1, 2**53 + 1, 7],
    "DECIMAL(10, 3)": ["0", "7", "-0.5", "7.250", "100"],
    "DECIMAL(38, 25)": ["0", "-0.5", "7", "10", "0.0000000000000000000000001"],
    "DECIMAL(30, 0)": ["0", "100", "-" + "9" * 30],
    "DOUBLE PRECISION": ["0", "-0", "NaN", "Infinity", "-Infinity", "1e23", "0.1", "7", "5e-324"],
    "REAL": ["0.1", "-0", "NaN", "70.22"],
    "BOOLEAN": ["true", "false"],
    "DATE": ["2024-02-29", "1969-12-31", "0001-01-01", "12345-01-01", "infinity", "-infinity"],
    "TIMESTAMP": MOMENTS,
    "TIMESTAMPTZ": ["2024-02-29 01:02:03.5+05:30", "2000-01-01 00:00:00+00", "infinity"],
    "TIME": ["01:02:03.5", "00:00:00", "24:00:00"],
    "TIMETZ": ["01:02:03+05:30", "12:00:00+00"],
    "UUID": ["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"],
    "BYTEA": ["", "ab"],
    "INTERVAL": ["1 day", "24 hours"],
    "CHAR(3)": ["a", "a  ", "abc", ""],
    "TEXT": TEXTS,
}
ONLY_POSTGRESQL = {
    "NUMERIC": ["7", "7.00", "NaN", "Infinity", "-Infinity", "1e40", "1e-30"],
    "NUMERIC(5, 1)": ["7", "NaN"],
    "DATE ": ["0001-12-31 BC", "0044-03-15 BC", "2000-01-01"],
    "TIMESTAMP ": ["0044-03-15 12:00:00 BC"],
    "NUMERIC(3, -2)": ["1200"],
    "JSONB": ['{"a": 1}'],
    "INET": ["10.0.0.1"],
    'TEXT COLLATE "POSIX"': ["a", "A"],
}
ONLY_DUCKDB = {
    "HUGEINT": [2**126, 7],
    "UHUGEINT": [2**127, 7],
    "DATE ": ["0001-12-31 (BC)", "0044-03-15 (BC)", "2000-01-01"],
    "TIMESTAMP_MS": MOMENTS[:1],
    "TIMESTAMP_NS": ["2024-02-29 01:02:03.123456789"],
    "TEXT COLLATE NOCASE": ["a", "A"],
    "INTEGER[]": ["[1, 2]"],
}
COMPARED = ("7", "-0.5", "7.0e0", '"2000-01-01"^^xsd:date', '"2000-01-01T00:00:00"^^xsd:dateTime', '"a"')


def typed_site(new_site, extra):
    types = VALUES | extra
    script = "".join(
        f"CREATE TABLE v{n} (id INTEGER PRIMARY KEY, v {type_});" + inserts(f"v{n}", enumerate([*values, None]))
        for n, (type_, values) in enumerate(types.items())
    )
    mapping = [
        (f":r{n}/{{id}} :v{n} {{v}} ; :iri{n} :of/{{v}} ; :blank{n} _:{{v}}", f"SELECT * FROM v{n}")
        for n in range(len(types))
    ]
    site = new_site(script)
    return list(types), site.virtual(mapping), site.stored(mapping)


@pytest.fixture
def typed(new_site):
    return typed_site(new_site, ONLY_DUCKDB if new_site("SELECT 1").is_duckdb else ONLY_POSTGRESQL)


def terms(kb, query):
    """In SPARQL's syntax."""
    for row in json.loads(kb.query(PROLOGUE + query).serialize("json"))["results"]["bindings"]:
        cell = row["v"]
        text = json.dumps(cell["value"], ensure_ascii=False)
        yield f"<{cell['value']}>" if cell["type"] == "uri" else f"{text}^^<{cell.get('datatype', XSD_STRING)}>"


XSD_STRING = "http://www.w3.org/2001/XMLSchema#string"


def test_terms_and_constants(typed):
    types, virtual, stored = typed
    for n, type_ in enumerate(types):
        both = f"{{ ?r :v{n} ?v }} UNION {{ ?r :iri{n} ?v }}"
        found = list(terms(stored, f"SELECT DISTINCT ?v {{ {both} }}"))
        each = " UNION ".join(f"{{ ?r :v{n}|:iri{n} {term} BIND({k} AS ?k) }}" for k, term in enumerate(found))
        for query in (
            f"SELECT * {{ {both} }}",
            f"SELECT * {{ {each} }}",
            f"SELECT * {{ VALUES ?v {{ {' '.join(found)} }} {both} }}",
            f"SELECT ?v (COUNT(*) AS ?n) {{ ?r :v{n} ?v ; :blank{n} ?b . ?other :blank{n} ?b }} GROUP BY ?v",
        ):
            assert bag(virtual, query) == bag(stored, query), f"{type_}: {query}"


def test_filters_aggregates_and_joins(typed):
    types, virtual, stored = typed
    for n, type_ in enumerate(types):
        tests = [f"?v {operator} {constant}" for constant in COMPARED for operator in ("=", "!=", "<", ">=")]
        filters = " UNION ".join(
            f"{{ ?r :v{n} ?v FILTER({t}) BIND({k} AS ?k) }}" for k, t in enumerate(tests[n % 3 :: 3])
        )
        queries = [f"SELECT * {{ {filters} }}", f"SELECT ?r (?v + 1 AS ?w) (YEAR(?v) AS ?y) {{ ?r :v{n} ?v }}"]
        queries.append(f"SELECT ?a ?b {{ ?a :v{n} ?v . ?b :v{n} ?w FILTER(?v < ?w) }}")
        for query in queries:
            assert bag(virtual, query) == bag(stored, query), f"{type_}: {query}"
    for name in (":v", ":iri"):
        any_ = "|".join(f"{name}{n}" for n in range(len(types)))
        query = f"SELECT ?a ?b {{ ?a {name}0|{name}2|{name}17 ?v . ?b {any_} ?v }}"
        assert bag(virtual, query) == bag(stored, query), query


def test_a_constant_matches_only_in_canonical_form(new_site):
    site = new_site("CREATE TABLE t (id INTEGER, name TEXT, d DECIMAL(5, 2)); INSERT INTO t VALUES (7, 'A/b', 7)")
    kb = site.virtual([(":t/{id}/{name} :n {id} ; :d {d}", "SELECT * FROM t")])
    assert lines(kb, "SELECT ?n { <http://example.org/t/7/A%2Fb> :n ?n ; :n 7 ; :d '7'^^xsd:decimal }") == ["7"]
    for key in ("07/A%2Fb", "+7/A%2Fb", "7/A%2fb", "7/A/b", "7/%41%2Fb", "7.0/A%2Fb", "9" * 50 + "/A%2Fb", "7/%00"):
        assert not kb.query(f"ASK {{ <http://example.org/t/{key}> ?p ?o }}")
    assert not rows(kb, "ASK { { ?s :n 07 } UNION { ?s :d 7.0 } UNION { ?s :d 7 } }")
    assert rows(kb, "ASK { ?s :n ?n ; :d ?d FILTER(?n = 07 && ?d = 7.0 && ?d = 7) }")


@pytest.mark.parametrize(
    ("type_", "values"),
    [
        ("DECIMAL(2, 2)", ["0", "0.5", "-0.25", "0.05"]),
        ("DECIMAL(18, 18)", ["0", "-0.1", "0.125", "0.000000000000000001"]),
        ("DECIMAL(38, 18)", ["-0.01", "10", "100.1", "9" * 20, "9" * 20 + "." + "9" * 18]),
        ("DECIMAL(18, 0)", ["0", "-10", "9" * 18]),
    ],
)
def test_decimals_of_any_scale_are_canonical(new_site, type_, values):
    site = new_site(f"CREATE TABLE t (v {type_});" + inserts("t", [[value] for value in values]))
    kb = site.virtual([(":x :v {v}", "SELECT v FROM t")])
    assert sorted(terms(kb, "SELECT ?v { :x :v ?v }")) == sorted(f'"{v}"^^<{XSD_DECIMAL}>' for v in values)


def test_a_column_with_an_infinite_date_is_no_column_of_dates(new_site):
    cells = [(1, None, "2000-01-01", "infinity", None), (2, "2000-01-02", "-infinity", None, None)]
    site = new_site("CREATE TABLE t (id INTEGER PRIMARY KEY, a DATE, b DATE, c DATE, d DATE);" + inserts("t", cells))
    kb = site.virtual([(":{id} :id {id} ; :a {a} ; :b {b} ; :c {c} ; :d {d}", "SELECT * FROM t")])
    optional = " ".join(f"OPTIONAL {{ ?x :{name} ?{name} }}" for name in "abcd")
    query = f"SELECT ?a ?b ?c ?d {{ ?x :id ?id {optional} }} ORDER BY ?id"
    assert " AS type" not in sql_of(kb, query)
    assert kb.query(PROLOGUE + query).to_arrow().to_pydict() == {
        "a": [None, date(2000, 1, 2)],
        "b": ["2000-01-01", "-infinity"],
        "c": ["infinity", None],
        "d": [None, None],
    }


def test_numbers_and_dates_are_ordered_by_value(new_site):
    site = new_site(
        "CREATE TABLE t (n DECIMAL(5, 1), d DATE);" + inserts("t", [(10, "9999-01-01"), (9.5, "10000-01-01")])
    )
    kb = site.virtual([(":x :n {n} ; :d {d}", "SELECT * FROM t")])
    assert rows(kb, "SELECT (STR(?n) AS ?s) { :x :n ?n } ORDER BY ?n") == [('"9.5"',), ('"10"',)]
    assert lines(kb, "SELECT (STR(MAX(?d)) AS ?e) (STR(MIN(?n)) AS ?m) { :x :n ?n ; :d ?d }") == ['"10000-01-01" "9.5"']


@pytest.mark.parametrize(
    ("object_", "good", "bad"),
    [
        ("{v}^^xsd:integer", "12", "twelve"),
        ("{v}^^xsd:byte", "-128", "128"),
        ("{v}^^xsd:date", "2024-02-29", "2023-02-29"),
        ("<{v}>", "urn:x:é", "no scheme"),
        ("<{v}>", "http://example.org/a b", "http://example.org/100%"),
        ("<http://example.org:{v}/>", "80", "eighty"),
    ],
)
def test_a_bad_value_fails_the_query_and_names_its_column(new_site, object_, good, bad):
    site = new_site("CREATE TABLE t (id INTEGER, v TEXT);" + inserts("t", [(1, good), (2, bad), (None, bad)]))
    sources = ["SELECT * FROM t", "SELECT * FROM t WHERE id = 1", "SELECT id, v FROM t WHERE id + 0 = 1"]
    mapping = [(f":t/{{id}} :p{n} {object_}", source) for n, source in enumerate(sources)]
    kb = site.virtual(mapping)
    for query in ("SELECT ?v { ?s :p0 ?v }", "SELECT ?s { ?s :p0 ?v FILTER(STRLEN(STR(?v)) > 1) }"):
        with pytest.raises(sparql_obda.Error, match=r"mapping m1: data error: the column v gives '.*" + bad):
            rows(kb, query)
    stored = site.stored(mapping[1:])
    for query in (f"SELECT * {{ ?s {p} ?v FILTER(STR(?v) != 'x') }}" for p in (":p1", ":p2")):
        assert len(rows(kb, query)) == 1
        assert rows(kb, query) == rows(stored, query)


def test_an_infinite_date_is_a_data_error_only_where_the_mapping_promises_a_date(new_site):
    site = new_site("CREATE TABLE t (d DATE);" + inserts("t", [["infinity"], ["2000-01-01"]]))
    finite = "SELECT d FROM t WHERE d < '3000-01-01'"
    kb = site.virtual([(":x :own {d} ; :cast {d}^^xsd:date", "SELECT d FROM t"), (":x :finite {d}^^xsd:date", finite)])
    assert len(rows(kb, "SELECT * { :x :own ?d }")) == 2
    assert len(rows(kb, "SELECT * { :x :finite ?d }")) == 1
    with pytest.raises(sparql_obda.Error, match="the column d gives 'infinity'"):
        rows(kb, "SELECT * { :x :cast ?d }")


def test_a_float_is_written_out_as_a_decimal_or_an_integer(new_site):
    numerals = ["0", "-12", "100", "1" + "0" * 23, "0.1", "-0.00025", "1234.5"]
    values = [*numerals, "-0", None]
    site = new_site("CREATE TABLE t (v DOUBLE PRECISION);" + inserts("t", [[value] for value in values]))
    mapping = [
        (":x :decimal {v}^^xsd:decimal", "SELECT v FROM t"),
        (":x :integer {v}^^xsd:integer", "SELECT v FROM t WHERE v = floor(v)"),
    ]
    for kb in (site.virtual(mapping), site.stored(mapping)):
        assert lines(kb, "SELECT (STR(?v) AS ?s) { :x :decimal ?v }") == sorted(f'"{n}"' for n in numerals)
        assert lines(kb, "SELECT ?v { :x :integer ?v ; :decimal 0.1 FILTER(?v < 101) }") == ["-12", "0", "100"]
    site.run(inserts("t", [["Infinity"]]))
    for make in (site.virtual, site.stored):
        with pytest.raises(sparql_obda.Error, match="the column v gives 'INF'"):
            rows(make(mapping), "SELECT * { :x :decimal ?v }")


def test_a_record_with_a_null_field_is_a_value(new_postgres_site):
    site = new_postgres_site("CREATE TYPE pair AS (a INT, b INT); CREATE TABLE t (v pair);")
    site.run(inserts("t", [["(1,)"], [None]]))
    assert lines(site.virtual([(":x :v {v}", "SELECT v FROM t")]), "SELECT ?v { :x :v ?v }") == ['"(1,)"']
