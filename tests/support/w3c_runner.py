"""Running W3C entries through the public API."""

from contextlib import ExitStack

import pytest

from sparql_obda.sparql.syntax import parse_query
from tests.support.w3c_comparison import assert_same_result
from tests.support.w3c_results import FORMATS, read_expected, read_result

# Columns where the suite expects another spelling of a number than its own data has.
RESPELLED = {"sparql11/cast/cast-decimal": ("v",), "sparql11/csv-tsv-res/tsv03": ("o",)}


class Stores:
    """One open store at a time, from `connect`, kept for as long as the tests ask for the same data."""

    def __init__(self, connect):
        self._connect = connect
        self._open = ExitStack()
        self._data = self._store = None

    def holding(self, data):
        if data != self._data:
            self.close()
            self._store = self._open.enter_context(self._connect())
            load(self._store, data)
            self._data = data
        return self._store

    def close(self):
        self._data = None
        self._open.close()


def load(kb, data):
    if not data.files():
        kb.load()
    for graph, file in data.files():
        kb.load(file.path, graph=graph, base=file.iri)


def check_query(kb, entry, *, reasoning="none"):
    """The answer is asked for in the format of the expected file."""
    expected = read_expected(entry.result)
    format_ = "ntriples" if isinstance(expected, set) else FORMATS.get(entry.result.path.suffix, "json")
    content = kb.query(entry.query.text, reasoning=reasoning, base=entry.query.iri).serialize(format_)
    check_result(entry, content, format_)


def check_result(entry, content, format_):
    assert_same_result(
        read_result(content, format_),
        read_expected(entry.result),
        parse_query(entry.query.text, entry.query.iri),
        lax_cardinality=entry.lax_cardinality,
        by_value=RESPELLED.get(entry.name, ()),
    )


def cases(entries, databases, expected_failures):
    """Parameters `(database, entry)`. `expected_failures` maps an entry's name to its databases and the reason."""
    unknown = expected_failures.keys() - {entry.name for entry in entries}
    assert not unknown, f"expected failures that are not in the suite: {unknown}"
    parameters = []
    for database in databases:
        for entry in entries:
            failing, reason = expected_failures.get(entry.name, ((), ""))
            marks = pytest.mark.xfail(database in failing, reason=reason, strict=True)
            parameters.append(pytest.param(database, entry, id=f"{database}-{entry.name}", marks=marks))
    return parameters
