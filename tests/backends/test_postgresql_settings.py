"""A server that publishes its tables, or stands behind a pooler, and what its errors say."""

import re
import threading

import psycopg
import pytest

import sparql_obda
from tests.sources.store.released.test_formats import HERE
from tests.support.endpoint import eventually
from tests.support.kb import lines, load, update

MOVE = "DELETE { ?s :takes ?o } INSERT { ?s :took ?o } WHERE { ?s :takes ?o }"


def sql(url, text):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(text.encode())
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def released(postgres):
    """A store of the first release, whose tables have no replica identity, in a database that publishes them."""
    url = postgres.new_database()
    sql(url, re.sub(r"(?m)^\\(un)?restrict .*", "", (HERE / "1" / "store.sql").read_text()))
    sql(url, "CREATE TABLE sparql_obda.notes (n int); CREATE PUBLICATION everything FOR ALL TABLES")
    return url


def test_a_new_store_is_written_under_a_publication(postgres):
    url = postgres.new_database()
    sql(url, "CREATE PUBLICATION everything FOR ALL TABLES")
    with sparql_obda.connect(url) as kb:
        load(kb, " ".join(f":s{n} :takes :logic ." for n in range(5000)))
        kb.complete()
        update(kb, MOVE)
        kb.complete()
        assert lines(kb, "SELECT ?p { :s7 ?p ?o }", strategy="combined") == [":took"]


def test_an_older_store_gets_a_replica_identity_without_holding_readers_up(released):
    with sparql_obda.connect(released) as kb:
        before = lines(kb, "SELECT ?s ?o { ?s :takes ?o }", reasoning="none")
        writer = threading.Thread(target=update, args=(kb, MOVE))
        with psycopg.connect(released) as reader:
            reader.execute("SELECT * FROM sparql_obda.edges")
            writer.start()
            eventually(lambda: sql(released, "SELECT 1 FROM pg_locks WHERE NOT granted"))
            assert lines(kb, "SELECT ?s ?o { ?s :takes ?o }", reasoning="none") == before != []
        writer.join()
        assert lines(kb, "SELECT ?s ?o { ?s :took ?o }") == before
        kb.complete()
    others = "SELECT relname FROM pg_class WHERE relnamespace = 'sparql_obda'::regnamespace AND relreplident = 'd'"
    assert sql(released, others) == [("notes",)]


def test_a_writer_that_does_not_own_the_tables_is_told_what_to_do(released):
    sql(released, "CREATE ROLE guest; GRANT USAGE ON SCHEMA sparql_obda TO guest")
    sql(released, "GRANT ALL ON ALL TABLES IN SCHEMA sparql_obda TO guest")
    with sparql_obda.connect(released + "?options=-crole%3Dguest") as kb:
        with pytest.raises(sparql_obda.Error, match=r"its owner .* REPLICA IDENTITY FULL"):
            update(kb, MOVE)
        assert lines(kb, "ASK { ?s :takes ?o }") == [""]


def test_a_server_session_that_has_used_temporary_tables_is_accepted(postgres, monkeypatch):
    """A pooler passes such a session on to its next client, which then cannot set temp_buffers."""
    url, connect = postgres.new_database(), psycopg.connect

    def used(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("CREATE TEMPORARY TABLE earlier AS SELECT 1")
        connection.execute("DISCARD ALL")
        return connection

    monkeypatch.setattr(psycopg, "connect", used)
    with sparql_obda.connect(url) as kb:
        load(kb, ":a :p 1 .")
        assert lines(kb, "SELECT ?o { :a :p ?o }") == ["1"]


def test_an_error_keeps_the_servers_hint(postgres):
    url = postgres.new_database()
    with sparql_obda.connect(url) as kb:
        load(kb, ":a :p 1 .")
        sql(
            url,
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE 'frozen' USING HINT = E'Ask the\\nadministrator.'; END $$; "
            "CREATE TRIGGER frozen BEFORE INSERT ON sparql_obda.edges EXECUTE FUNCTION refuse()",
        )
        with pytest.raises(sparql_obda.Error, match=r"PostgreSQL: frozen \(hint: Ask the administrator.\)"):
            update(kb, "INSERT DATA { :a :p 2 }")
