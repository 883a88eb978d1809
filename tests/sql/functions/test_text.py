"""Functions on text that SQL has to compute the long way, against Python's own."""

import hashlib
import itertools
import unicodedata
from urllib.parse import urljoin

import psycopg
import pytest

from sparql_obda.backends.postgresql.session import PostgresSession
from sparql_obda.rdf.iris import resolve
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.sql.functions.hashes import ALGORITHMS
from tests.sql.functions.harness import VARIABLES, Database, expression


@pytest.mark.parametrize("name", ALGORITHMS)
def test_hashes_around_the_ends_of_blocks(database, name):
    texts = ["é𝄞\\", *("x" * length for length in (0, 55, 56, 64, 111, 112, 128, 300))]
    expected = [Literal(hashlib.new(name, text.encode()).hexdigest()) for text in texts]
    rows = [*((Literal(text),) for text in texts), (None,)]
    assert database.evaluate(expression(f"{name}(?a)"), rows) == [*expected, None]


@pytest.mark.parametrize(("name", "change"), [("UCASE", str.upper), ("LCASE", str.lower)])
def test_case_of_every_letter(database, name, change):
    letters = [c for c in map(chr, range(0x20000)) if c.upper() != c or c.lower() != c]
    assert unicodedata.lookup("DESERET CAPITAL LETTER LONG I") in letters
    text = " ".join(f"{letter} {letter}Σ ΑΣ{letter}" for letter in letters)
    [answer] = database.evaluate(expression(f"{name}(?a)"), [(Literal(text),)])
    assert answer.lexical.split() == change(text).split()


@pytest.mark.parametrize("base", ["http://a/b/c/d;p?q", "http://a"])
def test_references_are_resolved(database, base):
    paths = ["", "g", "./g", "g/", "/g", ".", "..", "../", "../..", "../../../g", "/./g", "g.", "..g", "g/../h", "//h"]
    references = ["x:y", *(path + rest for path, rest in itertools.product(paths, ["", "?y/../z", "#s/./t"]))]
    answers = database.evaluate(expression("IRI(?a)", base), [(Literal(text),) for text in references])
    assert answers == [Iri(urljoin(base, text)) for text in references]


@pytest.mark.parametrize("base", ["http://a/b/../c/d", "http://a", "tag:/b/c", "urn:b/c", "urn:b"])
def test_references_are_resolved_as_in_files_and_queries(database, base):
    def expected(reference):
        try:
            return Iri(resolve(reference, base))
        except ValueError:
            return None

    paths = ["/".join(path) for n in (1, 2, 3, 4) for path in itertools.product(["", ".", "..", "x"], repeat=n)]
    answers = database.evaluate(expression("IRI(?a)", base), [(Literal(path),) for path in paths])
    assert dict(zip(paths, answers, strict=True)) == {path: expected(path) for path in paths}


def test_the_collation_changes_nothing(postgres):
    with psycopg.connect(postgres.url()) as connection:
        if not connection.execute("SELECT 1 FROM pg_collation WHERE collprovider = 'i'").fetchone():
            locale = "LOCALE 'C.UTF-8'"
        else:
            locale = "LOCALE_PROVIDER icu ICU_LOCALE 'tr'"
    with psycopg.connect(postgres.new_database(f"TEMPLATE template0 {locale}"), autocommit=True) as connection:
        database = Database(PostgresSession(connection, "public", "the test's database"))
        rows = [(Literal(text),) for text in ("i", "J", "é", "z")]
        assert database.ordered(VARIABLES[0], rows, "wide") == [1, 0, 3, 2]
        assert database.kept(expression('?a < "a"'), rows, "wide") == [1]
        assert database.kept(expression('REGEX(?a, "[a-z]")'), rows, "wide") == [0, 3]
        assert database.evaluate(expression("UCASE(?a)"), rows) == [Literal(text) for text in "IJÉZ"]
