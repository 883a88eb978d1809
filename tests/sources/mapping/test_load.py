"""`load` with a mapping and a source."""

import subprocess
import sys
from collections import Counter

import psycopg
import pytest
import sqlalchemy

import sparql_obda
from sparql_obda.backends.alchemy import AlchemySource
from sparql_obda.backends.source import file_of
from sparql_obda.backends.targets import open_source
from sparql_obda.formats.reading.batches import quads_of
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.sources.mapping.export import quads as export
from sparql_obda.sources.mapping.model import MappingError
from tests.sources.mapping.inputs import DATABASES, EXAMPLES, database, obda, r2rml, short
from tests.support.postgres import PASSWORD, free_port

PEOPLE = "CREATE TABLE t (id INTEGER, name VARCHAR(20)); INSERT INTO t VALUES (1, 'a:b %s'), (2, NULL);"
LIBRARY = (EXAMPLES / "library.sql").read_text()


@pytest.fixture(params=[*DATABASES, "other"])
def source_of(request, monkeypatch):
    """Makes a database of each kind in turn. `other` is PostgreSQL, read as any database without code of its own is."""
    if request.param == "other":
        monkeypatch.setattr("sparql_obda.backends.postgresql.source.begin_source", AlchemySource)
    return lambda script: database(request.param.replace("other", "postgresql"), script, request)


def exported(mapping, source, log=None, **options):
    with export.exported([mapping], source, ":memory:", ReadOptions(**options), log or ReadLog()) as batches:
        return sorted(" ".join(map(short, filter(None, quad))) for batch in batches for quad in quads_of(batch))


def literals(source, folder, columns):
    mapping = obda(folder, *((f":s :{column} {{{column}}} .", "SELECT * FROM t") for column in columns))
    return [line.removeprefix(":s :") for line in exported(mapping, source)]


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "sparql_obda", *arguments], capture_output=True, text=True, check=False
    )


def test_the_example_gives_the_same_triples_in_both_formats(source_of):
    source = source_of(LIBRARY)
    triples = exported(EXAMPLES / "library.obda", source)
    assert triples == exported(EXAMPLES / "library.r2rml.ttl", source)
    assert len(triples) == 19
    assert '<http://example.org/book/1> <http://example.org/library#price> "7.5"^^xsd:decimal' in triples


def test_the_example_is_loaded_with_its_ontology(kb, request):
    source = database("sqlite", LIBRARY, request)
    kb.load(EXAMPLES / "library-ontology.ttl", mapping=EXAMPLES / "library.r2rml.ttl", source=source)
    query = "PREFIX : <http://example.org/library#> SELECT ?t { [] a :Fiction ; :title ?t ; :writtenBy [] }"
    assert sorted(str(title) for (title,) in kb.query(query)) == ["Beowulf", "Frankenstein"]


def test_natural_literals(source_of, tmp_path):
    source = source_of(
        """CREATE TABLE t (a BIGINT, b DECIMAL(9, 3), c DOUBLE PRECISION, d BOOLEAN,
            e DATE, f TIMESTAMP, g TIME, h TEXT);
        INSERT INTO t VALUES (-9007199254740993, 10.500, 0.001, TRUE, '2024-02-29', '2024-02-29 01:02:03.500',
            '10:00:00', '\ufeff"é",\n\\.'), (NULL, NULL, NULL, NULL, NULL, NULL, NULL, '')"""
    )
    assert literals(source, tmp_path, "habcdefg") == [
        'a "-9007199254740993"^^xsd:integer',
        'b "10.5"^^xsd:decimal',
        'c "1.0E-3"^^xsd:double',
        'd "true"^^xsd:boolean',
        'e "2024-02-29"^^xsd:date',
        'f "2024-02-29T01:02:03.5"^^xsd:dateTime',
        'g "10:00:00"^^xsd:time',
        'h ""',
        'h "\ufeff\\"é\\",\\n\\\\."',
    ]


@pytest.mark.parametrize(("kind", "blob"), [("postgresql", r"'\x00fe'"), ("duckdb", r"'\x00\xFE'")])
def test_values_that_python_has_no_type_for(kind, blob, request, tmp_path):
    script = f"""CREATE TABLE t (a REAL, b TIMESTAMPTZ, c DATE, d DATE, e BYTEA, f DOUBLE PRECISION, g UUID);
        INSERT INTO t VALUES (70.22, '2024-01-01 01:00:00+05:30', '12000-01-01', 'infinity', {blob}, '-Infinity',
            'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11')"""
    assert literals(database(kind, script, request), tmp_path, "abcdefg") == [
        'a "7.022E1"^^xsd:double',
        'b "2023-12-31T19:30:00Z"^^xsd:dateTime',
        'c "12000-01-01"^^xsd:date',
        'd "infinity"^^xsd:date',
        'e "00FE"^^xsd:hexBinary',
        'f "-INF"^^xsd:double',
        'g "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"',
    ]


def test_sqlite_values_that_do_not_fit_their_column_keep_their_own_type(request, tmp_path):
    script = "CREATE TABLE t (a INTEGER, b DATE); INSERT INTO t VALUES (1, 'soon'), ('n/a', 5), (x'ff', '2023-02-29')"
    assert literals(database("sqlite", script, request), tmp_path, "ab") == [
        'a "1"^^xsd:integer',
        'a "FF"^^xsd:hexBinary',
        'a "n/a"',
        'b "2023-02-29"',
        'b "5"^^xsd:integer',
        'b "soon"',
    ]


def test_the_users_sql_is_left_alone(source_of, tmp_path):
    sql = "SELECT id, ':name ?' AS \"100%\" FROM t -- why?\n  WHERE name LIKE '%:b %s' AND id % 2 = 1; -- done"
    assert exported(obda(tmp_path, (':{id} :p {"100%"} .', sql)), source_of(PEOPLE)) == [':1 :p ":name ?"']


def test_graphs_and_base(request, tmp_path):
    default = "'http://www.w3.org/ns/r2rml#defaultGraph'"
    mapping = obda(
        tmp_path,
        ("GRAPH <{g}> { <x/{id}> a :C . }", f"SELECT 1 AS id, {default} AS g UNION SELECT 2, 'g' UNION SELECT 3, NULL"),
        (":s a :D .", "SELECT * FROM t"),
        (":s a :E .", "SELECT * FROM t WHERE id > 5"),
    )
    found = exported(mapping, database("sqlite", PEOPLE, request), base="http://e.org/", graph="http://e.org/h")
    assert set(found) == {":x/1 a :C :h", ":x/2 a :C :g", ":s a :D :h"}


def test_all_that_the_database_lacks_is_reported_at_once(source_of, tmp_path):
    def triples_map(name, table, column):
        subject = f'rr:template "http://e.org/{{{column}}}" ; rr:class :C'
        return f"<#{name}> rr:logicalTable [ {table} ] ; rr:subjectMap [ {subject} ] .\n"

    faults = {
        "template": ('rr:tableName "t"', "{", "stray {"),
        "table": ('rr:tableName "nowhere"', "id", "the table nowhere cannot be read"),
        "column": ('rr:tableName "t"', "age", "the table t has no column age; it has id, name"),
        "syntax": ('rr:sqlQuery "SELEC id FROM t"', "id", "invalid SQL"),
        "inner": ('rr:sqlQuery "SELECT age FROM t"', "age", "invalid SQL"),
        "quoted": ("rr:sqlQuery 'SELECT \"age\" AS id FROM t'", "id", "invalid SQL"),
        "twice": ('rr:sqlQuery "SELECT id, name AS id FROM t"', "id", "2 columns named id"),
        "writes": ('rr:sqlQuery "DELETE FROM t RETURNING id"', "id", "invalid SQL"),
    }
    text = "".join(triples_map(name, *fault[:2]) for name, fault in faults.items())
    with pytest.raises(MappingError) as caught:
        exported(r2rml(tmp_path, text + triples_map("sound", 'rr:tableName "t"', "id")), source_of(PEOPLE))
    for problem, (name, fault) in zip(caught.value.problems, faults.items(), strict=True):
        assert f"m.ttl, triples map <#{name}>: " in problem
        assert fault[2] in problem


def test_a_join_of_columns_that_cannot_be_compared_is_reported_at_start(request, tmp_path):
    mapping = r2rml(
        tmp_path,
        """:m rr:logicalTable [ rr:tableName "t" ] ; rr:subject :s ; rr:predicateObjectMap [ rr:predicate :p ;
        rr:objectMap [ rr:parentTriplesMap :m ; rr:joinCondition [ rr:child "id" ; rr:parent "name" ] ] ] .""",
    )
    with pytest.raises(MappingError, match=r"in the join with the parent: .* integer = character varying"):
        exported(mapping, database("postgresql", PEOPLE, request))


def test_a_data_error_names_the_column_and_changes_nothing(kb, request, tmp_path):
    source = database("sqlite", PEOPLE, request)
    sound = (":{id} a :C .", "SELECT id FROM t")
    assert kb.load(mapping=obda(tmp_path, sound), source=source) == 2
    faulty = obda(tmp_path, (":{id} a :D .", "SELECT id FROM t"), (":{id} :p {name}^^xsd:date .", "SELECT * FROM t"))
    with pytest.raises(sparql_obda.Error, match="mapping m2: data error: the column name gives 'a:b %s'"):
        kb.load(EXAMPLES / "library-ontology.ttl", mapping=[faulty], source=source)
    assert len(kb.query("SELECT * { ?s ?p ?o }")) == 2


def test_a_bad_value_in_a_row_that_makes_no_triple_is_no_error(request, tmp_path):
    mapping = obda(
        tmp_path, (":{name} :p <{url}> .", "SELECT NULL AS name, '?! ' AS url UNION SELECT 1, 'ftp://a/b c'")
    )
    log = ReadLog()
    assert exported(mapping, database("sqlite", PEOPLE, request), log) == [":1 :p <ftp://a/b%20c>"]
    assert log.warnings == ["spaces and signs such as | were percent-encoded in the URLs of url"]


def test_many_rows_come_in_bounded_batches_from_one_scan(source_of, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_QUADS_AT_ONCE", 2000)
    monkeypatch.setattr("sparql_obda.formats.reading.assembly.BATCH_QUADS", 2000)
    source = source_of(
        """CREATE TABLE t AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 6000)
        SELECT id FROM n"""
    )
    sql = "SELECT id, random() AS r FROM t"
    mapping = obda(tmp_path, (":{id} :p {r} .", sql), (":{id} :q {r} .", sql))
    with export.exported([mapping], source, ":memory:", ReadOptions(), ReadLog()) as batches:
        batches = list(batches)
    assert max(batch.quads.num_rows for batch in batches) < 4000
    # A second scan would draw other numbers.
    pairs = Counter((s, o) for batch in batches for s, _, o, _ in quads_of(batch))
    assert Counter(pairs.values()) == {2: 6000}


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_all_tables_are_read_in_one_snapshot(kind, request, tmp_path):
    source = database(kind, "PRAGMA journal_mode = wal;" * (kind == "sqlite") + PEOPLE, request)
    writer = sqlalchemy.create_engine(source.replace("postgresql", "postgresql+psycopg"), poolclass=sqlalchemy.NullPool)
    mapping = obda(tmp_path, (":{id} a :C .", "SELECT id FROM t"))
    with export.exported([mapping], source, ":memory:", ReadOptions(), ReadLog()) as batches:
        with writer.begin() as connection:
            connection.exec_driver_sql("INSERT INTO t VALUES (3, 'late')")
        assert sum(batch.quads.num_rows for batch in batches) == 2
    assert len(exported(mapping, source)) == 3


def test_the_source_is_never_written(request, tmp_path):
    source = database("postgresql", "CREATE SEQUENCE s", request)
    with pytest.raises(sparql_obda.Error, match=r"mapping m1: .*read-only transaction"):
        exported(obda(tmp_path, (":{n} a :C .", "SELECT nextval('s') AS n")), source)


def test_a_lost_connection_is_an_error(request, tmp_path):
    source = database("postgresql", PEOPLE, request)
    mapping = obda(tmp_path, (":{id} a :C .", "SELECT id FROM t"))
    with (
        pytest.raises(sparql_obda.Error, match="lost the connection") as caught,
        export.exported([mapping], source, ":memory:", ReadOptions(), ReadLog()) as batches,
        psycopg.connect(source) as other,
    ):
        ours = "datname = current_database() AND application_name = 'sparql-obda'"
        other.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {ours}")
        list(batches)
    assert PASSWORD not in str(caught.value)


def test_a_source_in_another_encoding(postgres, tmp_path):
    source = postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    assert exported(obda(tmp_path, (":s :p {v} .", "SELECT chr(229) || 'é' AS v")), source) == [':s :p "åé"']


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("sqlite:///{folder}/missing.db", "no such file"),
        ("duckdb:///{folder}/missing.db", "no such file"),
        ("{folder}/m.obda", "is not a database"),
        ("sqlite://", "names no database"),
        ("sqlite://missing.db", "three slashes"),
        ("postgresql://u:hush@127.0.0.1:{port}/d", "cannot connect to postgresql://127.0.0.1:"),
        ("postgres://127.0.0.1:{port}/d?password=hush", "cannot connect"),
        ("postgresql://u:hush@hush@127.0.0.1:{port}/d", "percent-encode"),
        ("postgresql://u:hush/d", "malformed"),
        ("postgresql:/u:hush@127.0.0.1/d", "neither a file nor a URL"),
        ("jdbc:postgresql://127.0.0.1/d?password=hush", "neither a file nor a URL"),
        ("nosuchdb://u:hush@127.0.0.1:{port}/d", "no dialect for nosuchdb://"),
        ("mysql+cymysql://u:hush@127.0.0.1:{port}/d", "driver for mysql+cymysql:// is not installed"),
    ],
)
def test_a_bad_source_creates_nothing_and_shows_no_password(source, cause, tmp_path):
    mapping = obda(tmp_path, (":s a :C .", "SELECT 1"))
    with sparql_obda.connect(tmp_path / "store.duckdb") as kb, pytest.raises(sparql_obda.Error) as caught:
        kb.load(mapping=mapping, source=source.format(folder=tmp_path, port=free_port()))
    assert cause in str(caught.value)
    assert "hush" not in str(caught.value)
    assert list(tmp_path.iterdir()) == [mapping]


def test_a_wrong_password_is_not_shown(postgres):
    with (
        pytest.raises(sparql_obda.Error, match="authentication failed") as caught,
        open_source(postgres.url().replace(PASSWORD, "hush")),
    ):
        pass
    assert "hush" not in str(caught.value)


def test_a_file_cannot_be_both_source_and_store(request, tmp_path):
    source = database("duckdb", PEOPLE, request)
    with sparql_obda.connect(file_of(source)) as kb, pytest.raises(sparql_obda.Error, match="both the source"):
        kb.load(mapping=obda(tmp_path, (":s a :C .", "SELECT 1")), source=source)


@pytest.mark.parametrize("arguments", [[], ["--mapping", "m.ttl"], ["data.ttl", "--source", "a.db"]])
def test_wrong_usage(arguments, tmp_path):
    assert command("load", tmp_path / "store.duckdb", *arguments).returncode == 2
