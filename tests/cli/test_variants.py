"""Each kind of file that the command reads, as people save it."""

import re
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from sparql_obda import Error
from sparql_obda.cli.main import app
from tests.support.suites import ROOT

TURTLE = "# Zoë\n@prefix : <http://e/> .\n:Élève <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Person .\n"
RDF_XML = """<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">
  <Élève rdf:about="http://e/a"/>
</rdf:RDF>
"""
FUNCTIONAL = "# Zoë\nPrefix(:=<http://e/>)\nOntology(\nSubClassOf(:Élève :Person)\n)\n"
MANCHESTER = "# Zoë\nPrefix: : <http://e/>\nOntology:\nClass: Élève # one\n  SubClassOf: Person\n"
OBO = "remark: Zoë\n\n[Term]\nid: http://e/Élève ! one\nis_a: http://e/Person\n"
QUERY = "# Zoë\nPREFIX : <http://e/>\nSELECT ?c { # all\n ?c ?p :Person }\n"
UPDATE = "# Zoë\nPREFIX : <http://e/>\nINSERT DATA { # one\n :a a :Élève }\n"
OBDA, R2RML = (
    (ROOT / "mappings" / name).read_text("utf-8").replace(":name", ":Élève")
    for name in ("library.obda", "library.r2rml.ttl")
)
MAPPED = "load STORE --source library.db --mapping FILE"
KINDS = {
    "turtle": (TURTLE, "load STORE FILE"),
    "rdfxml": (RDF_XML, "load STORE FILE"),
    "ontology": (FUNCTIONAL, "rewrite --ontology FILE SELECT?x{?x(a)<http://e/Person>}"),
    "manchester": (MANCHESTER, "rewrite --ontology FILE SELECT?x{?x(a)<http://e/Person>}"),
    "obo": (OBO, "rewrite --ontology FILE SELECT?x{?x(a)<http://e/Person>}"),
    "query": (QUERY, "query filled.duckdb --format csv --file FILE"),
    "update": (UPDATE, "update STORE --file FILE"),
    "obda": (OBDA, MAPPED),
    "r2rml": (R2RML, MAPPED),
}
# Each has several habits at once, as tests/formats/reading tries them one by one.
SAVED = {
    "notepad.TXT": lambda text: text.replace("\n", "\r\n").rstrip().encode("utf-8-sig"),
    "powershell.xml": lambda text: text.replace("\n", " \r\n").encode("utf-16"),
    "no extension": lambda text: (text + "\n\n").replace("\n", "\r").encode("utf-16-be"),
}


def run(*arguments, stdin=None):
    result = CliRunner().invoke(app, arguments, input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path := tmp_path_factory.mktemp("variants"))
        run("load", "filled.duckdb", "-", stdin=TURTLE.encode())
        with closing(sqlite3.connect("library.db")) as library:
            library.executescript((ROOT / "mappings" / "library.sql").read_text())
        yield path


def result_of(command, file, content):
    """What the command prints, or else what it stores."""
    file.write_bytes(content)
    names = {"FILE": str(file), "STORE": f"{file}.duckdb"}
    output = run(*(names.get(word, word) for word in command.split())).stdout
    return sorted((output or run("dump", names["STORE"]).stdout).splitlines())


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_gives_the_clean_result_however_it_was_saved(kind, tmp_path):
    text, command = KINDS[kind]
    clean = result_of(command, tmp_path / "clean", text.encode())
    assert any("Élève" in line for line in clean)
    for name, save in SAVED.items():
        assert result_of(command, tmp_path / name, save(text)) == clean, name


@pytest.mark.parametrize("kind", KINDS)
def test_an_undeclared_code_page_is_refused_with_its_place(kind, tmp_path):
    text, command = KINDS[kind]
    with pytest.raises(Error, match=r"legacy, line \d+, column \d+: .*UTF-8"):
        result_of(command, tmp_path / "legacy", text.encode("cp1252"))
    assert [path.name for path in tmp_path.iterdir()] == ["legacy"]


def test_a_declared_code_page_is_read(tmp_path):
    declared = RDF_XML.replace("UTF-8", "ISO-8859-1").encode("latin-1")
    assert "<http://e/Élève>" in result_of("load STORE FILE", tmp_path / "legacy.rdf", declared)[0]


def test_an_empty_file_gets_a_warning(tmp_path):
    (tmp_path / "export.nt").touch()
    assert "export.nt is empty" in run("load", ":memory:", str(tmp_path / "export.nt")).stderr


@pytest.mark.parametrize("name", ["dump.nt", "dump"])
def test_skip_invalid_says_how_many_and_where(tmp_path, name):
    good = [f"<urn:s> <urn:p> <urn:o{n}> ." for n in range(3)]
    lines = [good[0], "<urn:a b> <urn:p> <urn:o> .", good[1], '<urn:s> <urn:p> "é" .', good[2], '<urn:s> <urn:p> "cut']
    file, store = tmp_path / name, str(tmp_path / "store.duckdb")
    file.write_bytes("\r\n".join(lines).encode("cp1252"))
    with pytest.raises(Error, match="line 2"):
        run("load", store, str(file))
    messages = run("load", store, str(file), "--skip-invalid").stderr
    assert "skipped 3 invalid statements" in messages
    assert re.findall(rf"{name}, line (\d+)", messages) == ["2", "4", "6"]
    assert sorted(run("dump", store).stdout.splitlines()) == good
