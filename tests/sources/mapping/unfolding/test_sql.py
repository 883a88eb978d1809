"""The SQL that a mapping unfolds to: which tables it scans, what it joins on, and what it can do without."""

import psycopg
import pytest

from tests.sources.mapping.unfolding.sites import inserts, scans, sql_of
from tests.support.kb import bag, lines

COMPANY = (
    """CREATE TABLE depts (id INTEGER PRIMARY KEY, name TEXT NOT NULL, code TEXT UNIQUE);
    CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT, born DATE, pay DECIMAL(8, 2), role TEXT,
        dept INTEGER REFERENCES depts (id));
    CREATE TABLE notes (person INTEGER, note TEXT);"""
    + inserts("depts", [(1, "R&D", "r d"), (2, "Sales", None)])
    + inserts("people", [(1, "Ann", "1980-01-01", 10, "boss", 1), (2, None, None, 5.5, "clerk", None)])
    + inserts("notes", [(1, "a"), (1, "a"), (1, None), (None, "b")])
)
MAPPING = [
    (":person/{id} a :Person ; :name {name} ; :born {born} ; :pay {pay}", "SELECT * FROM people"),
    (":person/{id} a :Boss", "SELECT id FROM people WHERE role = 'boss'"),
    (":person/{id} a :Staff", "SELECT id FROM people WHERE role = 'clerk'"),
    (":person/{p} :in :dept/{d}", "SELECT p.id AS p, d.id AS d FROM people p JOIN depts d ON p.dept = d.id"),
    (":person/{id} :shout {loud}", "SELECT id, upper(name) || '!' AS loud FROM people"),
    (":dept/{id} a :Dept ; :name {name} ; :code :code/{code}", "SELECT id, name, code FROM depts"),
    (":code/{code} :label {name}", "SELECT * FROM depts"),
    (":person/{person} :note {note}", "SELECT * FROM notes"),
]
AXIOMS = """:Boss rdfs:subClassOf :Staff . :Staff rdfs:subClassOf :Person . :in rdfs:range :Dept .
    :Person rdfs:subClassOf [ owl:onProperty :pay ; owl:someValuesFrom rdfs:Literal ] ."""


@pytest.mark.parametrize(
    ("pattern", "tables", "removes_duplicates"),
    [
        ("?x a :Person ; :name ?n ; :born ?b ; :pay ?p", "people", False),
        ("?x a :Staff", "people", False),
        ("?x a :Dept", "depts", False),
        ("?x :in ?d", "people", False),
        ("?x :name ?n", "depts people", False),
        ("?x :in ?d . ?d :name ?n", "depts people", False),
        ("?x :code ?c . ?c :label ?l", "depts", False),
        ("?x :shout ?s", "people", False),
        ("?x a :Person OPTIONAL { ?x :name ?n OPTIONAL { ?x :born ?b } } OPTIONAL { ?x :in ?d }", "people", False),
        ("?x a :Person OPTIONAL { ?x :pay ?p FILTER(?p > 6) } ?x :born ?b", "people", False),
        ("?x :born ?b { ?x :pay ?p FILTER(?p > 1) }", "people", False),
        ("?x :note ?n", "notes", True),
        ("?x a :Dept ; :born ?b", "", False),
        ("?x a :Dept ; ?p ?o", "depts depts depts", None),
        ("?x a/rdfs:subClassOf* :Dept", "depts", None),
    ],
)
def test_scans(new_site, pattern, tables, removes_duplicates):
    site, query = new_site(COMPANY), f"SELECT * {{ {pattern} }}"
    kb = site.virtual(MAPPING, AXIOMS)
    sql = sql_of(kb, query)
    assert " ".join(scans(sql)) == tables, sql
    assert "LEFT JOIN" not in sql
    assert removes_duplicates in (None, "DISTINCT" in sql)
    assert bag(kb, query) == bag(site.stored(MAPPING, AXIOMS), query)


def test_twenty_properties_of_one_table_are_one_scan(new_site):
    columns = [f"c{n}" for n in range(20)]
    site = new_site(
        f"CREATE TABLE wide (id INTEGER PRIMARY KEY, {', '.join(f'{c} INTEGER' for c in columns)});"
        + inserts("wide", [(1, *range(20)), (2, *range(10), *[None] * 10), (3, None, *range(19))])
    )
    kb = site.virtual([(f":row/{{id}} :{c} {{{c}}}", f"SELECT id, {c} FROM wide") for c in columns])
    parts = [f"?x :{c} ?{c} ." if n < 10 else f"OPTIONAL {{ ?x :{c} ?{c} }}" for n, c in enumerate(columns)]
    query = f"SELECT {' '.join(f'?{c}' for c in columns)} {{ {' '.join(parts)} }}"
    assert scans(sql_of(kb, query)) == ["wide"]
    assert "DISTINCT" not in sql_of(kb, query)
    assert lines(kb, query) == sorted(" ".join(map(str, row)) for row in (range(20), [*range(10), *"-" * 10]))


def test_iris_are_built_after_the_join(new_site):
    kb = new_site(COMPANY).virtual(MAPPING)
    for query in (
        "SELECT ?n { ?x :name ?n . ?x ?p ?c . ?c :label ?l }",
        "SELECT ?n (COUNT(DISTINCT ?x) AS ?k) { { ?x a :Dept } UNION { ?x a :Person } ?x :name ?n } GROUP BY ?n",
        "SELECT ?n { VALUES ?x { <http://example.org/dept/1> <http://example.org/person/1> } ?x :name ?n }",
    ):
        assert "||" not in sql_of(kb, query)
        assert lines(kb, query)


def test_constants_and_filters_reach_an_index(new_postgres_site):
    site = new_postgres_site(
        """CREATE TABLE t (id INTEGER PRIMARY KEY, day DATE, price NUMERIC(9, 2), code CHAR(8), name TEXT);
        INSERT INTO t SELECT n, DATE '2000-01-01' + n, n, n, 'n ' || n FROM generate_series(1, 5000) AS n;
        CREATE INDEX ON t (day); CREATE INDEX ON t (price); CREATE INDEX ON t (code); CREATE INDEX ON t (name);
        ANALYZE t"""
    )
    kb = site.virtual([(":{id} :day {day} ; :price {price} ; :code {code} ; :named :n/{name}", "SELECT * FROM t")])
    for pattern in (
        ":7 :day ?d",
        "?x :named <http://example.org/n/n%207>",
        "?x :code '7       '",
        "?x :day ?d FILTER(?d < '2000-01-03'^^xsd:date)",
        "?x :price ?p FILTER(?p > 4999.5)",
        "?x :price ?p FILTER(?x IN (:7, :nothing))",
        "VALUES ?x { :7 :0 } ?x :price ?p",
    ):
        query = f"SELECT * {{ {pattern} }}"
        with psycopg.connect(site.target) as connection:
            plan = str(connection.execute(f"EXPLAIN {sql_of(kb, query)}".encode()).fetchall())
        assert "Index Cond" in plan, pattern
        assert len(lines(kb, query)) == 1


def test_only_what_the_database_enforces_is_relied_on(new_postgres_site):
    site = new_postgres_site(
        """CREATE TABLE parent (id INTEGER PRIMARY KEY, v INTEGER); CREATE TABLE heir () INHERITS (parent);
        CREATE TABLE known (id INTEGER PRIMARY KEY); CREATE TABLE child (id INTEGER, v INTEGER, known INTEGER);
        INSERT INTO parent VALUES (1, 1); INSERT INTO heir VALUES (1, 2); INSERT INTO child VALUES (1, 1, 9), (1, 2, 9);
        CREATE UNIQUE INDEX ON child (id) WHERE v = 1;
        ALTER TABLE child ADD FOREIGN KEY (known) REFERENCES known NOT VALID"""
    )
    kb = site.virtual(
        [
            (":p{id} :v {v}", "SELECT * FROM parent"),
            (":c{id} :v {v} ; :known :k{known}", "SELECT * FROM child"),
            (":k{id} a :Known", "SELECT * FROM known"),
        ]
    )
    assert lines(kb, "SELECT ?x { ?x :v 1, 2 }") == [":c1", ":p1"]
    assert lines(kb, "SELECT ?x { ?x :known [ a :Known ] }") == []


def test_a_first_look_has_as_many_rows_as_there_are(new_site):
    kb = new_site(COMPANY).virtual(MAPPING, AXIOMS)
    for pattern in ("?s ?p ?o", "?s a ?o"):
        everything = bag(kb, f"SELECT * {{ {pattern} }}")
        for limit in (1, 2, 5, 1000):
            found = bag(kb, f"SELECT * {{ {pattern} }} LIMIT {limit}")
            assert found <= everything
            assert found.total() == min(limit, everything.total())
