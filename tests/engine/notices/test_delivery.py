"""Notices reach standard error and the header Sparql-Notice, whatever text they quote."""

import json
from urllib.parse import unquote

import pytest

import sparql_obda
from tests.support.commands import finished
from tests.support.endpoint import endpoint_thread
from tests.support.kb import PROLOGUE, load


@pytest.fixture
def store(tmp_path):
    with sparql_obda.connect(tmp_path / "store") as kb:
        load(kb, ":a :name 'Ann' .")
    return str(tmp_path / "store")


def test_on_the_command_line(store):
    result = finished("query", store, PROLOGUE + "ASK { ?x :Name ?n }")
    assert (result.returncode, json.loads(result.stdout)["boolean"]) == (0, False)
    assert result.stderr.startswith("notice: Neither the data nor the ontology has the property")


def test_in_the_header(store):
    odd = PROLOGUE + r'SELECT * { ?x :名%20前 ?n FILTER(REGEX(?n, "(a., b\r\nX-Other: é\u2028")) }'
    many = "ASK { ?x " + " ; ".join(f"<urn:{n}:{'名' * 20}{'x' * 5000}> ?o" for n in range(30)) + " }"
    with sparql_obda.connect(store) as kb:
        expected = kb.query(odd).notices
    with endpoint_thread(store, cors=["*"]) as endpoint:
        reply = endpoint.query(odd, headers={"Origin": "http://localhost"})
        values = reply.headers.get_all("Sparql-Notice")
        assert len(values) == 2
        assert [unquote(value) for value in values] == expected
        assert all(value.isascii() and value.isprintable() and "., " not in value for value in values)
        assert "X-Other" not in reply.headers
        assert "Sparql-Notice" in reply.headers["Access-Control-Expose-Headers"]

        values = endpoint.query(many).headers.get_all("Sparql-Notice")
        assert sum(map(len, values)) < 2100
        assert values[-1].startswith("Notices that do not fit")
        assert "Sparql-Notice" not in endpoint.query(PROLOGUE + "ASK { ?x :name ?n }").headers
