"""Schema reflection gives the declared constraints of a schema, and the enforced ones of a single table."""

import pytest

from sparql_obda.backends.targets import open_source
from tests.sources.mapping.inputs import DATABASES, database

TABLES = """
    CREATE TABLE parent (code INTEGER NOT NULL UNIQUE, id INTEGER NOT NULL PRIMARY KEY, note TEXT);
    CREATE TABLE child (a INTEGER NOT NULL, b INTEGER REFERENCES parent (id));
    CREATE VIEW notes AS SELECT note FROM parent;
"""


def constraints(table):
    return table.not_null, table.keys, [key[:4] for key in table.foreign_keys]


@pytest.mark.parametrize("kind", DATABASES)
def test_every_database_gives_the_same_model(kind, request):
    with open_source(database(kind, TABLES, request)) as source:
        child, notes, parent = source.tables(None)
    assert [column.name for column in parent.columns] == ["code", "id", "note"]
    assert constraints(parent) == ({"code", "id"}, (("id",), ("code",)), [])
    assert constraints(child) == ({"a"}, (), [(("b",), "parent", ("id",), True)])
    assert (notes.name, *constraints(notes)) == ("notes", set(), (), [])


@pytest.mark.parametrize(("kind", "schema"), [("duckdb", "main"), ("postgresql", "public")])
def test_a_table_is_the_same_under_any_name(kind, schema, request):
    with open_source(database(kind, TABLES, request)) as source:
        child, _, parent = source.tables(None)
        assert source.table("child", ["child"]) == child
        assert source.table(f"{schema}.PARENT", [schema, "PARENT"]) == parent
        assert child.foreign_keys[0].parent_id == parent.id is not None
        assert source.table("notes", ["notes"]).id is None


def test_constraints_that_postgresql_does_not_enforce_are_only_declared(request):
    script = """CREATE TABLE heir () INHERITS (parent); CREATE DOMAIN required AS INTEGER NOT NULL;
        ALTER TABLE parent ENABLE ROW LEVEL SECURITY; ALTER TABLE child ADD c required, ADD d TEXT;
        CREATE UNIQUE INDEX ON child (d COLLATE "POSIX")"""
    with open_source(database("postgresql", TABLES + script, request)) as source:
        child, _, _, parent = source.tables(None)
        assert constraints(parent) == ({"code", "id"}, (("id",), ("code",)), [])
        assert constraints(source.table("parent", ["parent"])) == (set(), (), [])
        assert constraints(child) == ({"a", "c"}, (("d",),), [(("b",), "parent", ("id",), True)])
        assert constraints(source.table("child", ["child"])) == ({"a"}, (), [])
