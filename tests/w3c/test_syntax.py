"""The W3C syntax tests of queries and updates."""

import pytest

from sparql_obda.errors import QueryError
from sparql_obda.sparql.syntax import parse_query, parse_update
from tests.support.w3c_manifests import query_syntax_entries, update_entries, update_syntax_entries


def name(entry):
    return entry.name


def check(parse, entry):
    if entry.valid:
        assert parse(entry.file.text, entry.file.iri) is not None
    else:
        with pytest.raises(QueryError, match=r"line \d+, column \d+"):
            parse(entry.file.text, entry.file.iri)


@pytest.mark.parametrize("entry", query_syntax_entries(), ids=name)
def test_query_syntax(entry):
    check(parse_query, entry)


@pytest.mark.parametrize("entry", update_syntax_entries(), ids=name)
def test_update_syntax(entry):
    check(parse_update, entry)


def test_the_requests_of_the_update_evaluation_tests_parse():
    assert all(parse_update(entry.request.text, entry.request.iri) for entry in update_entries())
