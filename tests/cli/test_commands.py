"""The verbs as a user meets them: what they print, where, and with which status."""

import gzip
import json
import os
import pty
import subprocess
from importlib.metadata import version

import duckdb
import pytest

import sparql_obda
from tests.support.commands import COMMAND, run
from tests.support.postgres import PASSWORD, free_port
from tests.support.suites import ROOT

EXAMPLE = ROOT / "ontologies"
PREFIX = "PREFIX : <http://example.org/university#> "
ADVISED = PREFIX + "SELECT DISTINCT ?name { ?s :name ?name ; :advisor [ a :Professor ] } ORDER BY ?name"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "uni.duckdb"
    with sparql_obda.connect(path) as kb:
        kb.load(EXAMPLE)
    return path


def one_line(errors):
    assert errors.count("\n") == 1, errors
    return errors


def test_the_version_is_the_distribution_s():
    assert run("--version")[0] == f"sparql-obda {version('sparql-obda')}\n"


def test_a_time_limit_of_zero_is_none(store):
    assert json.loads(run("query", store, "ASK {}", "--timeout", "0")[0])["boolean"]
    with sparql_obda.connect(store) as kb:
        assert kb.query("ASK {}", timeout=0)
        for wrong in (-1, float("nan"), "1"):
            with pytest.raises(sparql_obda.Error, match="a number of seconds"):
                kb.query("ASK {}", timeout=wrong)


def test_the_limits_on_the_text_are_settings(store):
    deep = "ASK " + "{" * 120 + "}" * 120
    assert "nesting limit of 100" in run("query", store, deep, status=1)[1]
    assert json.loads(run("query", store, deep, "--max-nesting", "120")[0])["boolean"]
    assert "size limit of 5" in run("explain", store, "ASK { }", "--max-query-bytes", "5", status=1)[1]
    with sparql_obda.connect(store, max_nesting=120) as kb:
        assert kb.query(deep)
    with pytest.raises(sparql_obda.Error, match="max_nesting takes a whole number"):
        sparql_obda.connect(store, max_nesting=0)


def on_terminal(*arguments):
    ours, theirs = pty.openpty()
    env = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        output = b""
        try:
            while chunk := os.read(ours, 65536):
                output += chunk
        except OSError:
            pass
    os.close(ours)
    assert process.returncode == 0, output
    return output.decode()


def test_load_query_update_dump(target):
    output, errors = run("load", target, EXAMPLE)
    assert output == ""
    assert "used in full" in errors
    assert run("query", target, ADVISED, "--format", "csv")[0] == "name\r\nAnn\r\nCem\r\n"
    run("load", target, "-", "--graph", "x:g", stdin=gzip.compress(b"<x:a> <x:p> <x:b> ."))
    run("update", target, "INSERT { <x:a> <x:q> ?o } WHERE { GRAPH <x:g> { ?s ?p ?o } }")
    quads = run("dump", target)[0].splitlines()
    assert {"<x:a> <x:p> <x:b> <x:g> .", "<x:a> <x:q> <x:b> ."} <= set(quads)
    entailed = set(run("dump", target, "--entailed")[0].splitlines())
    student = "#bob> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://example.org/university#Student> ."
    assert set(quads) < entailed
    assert [any(line.endswith(student) for line in lines) for lines in (quads, entailed)] == [False, True]


def test_each_verb_imports_what_it_needs(tmp_path):
    """The other tests run forks, which have all of the package imported. tests/server starts `serve` and `demo`."""
    with duckdb.connect(tmp_path / "own.duckdb") as database:
        database.execute("CREATE TABLE orders AS SELECT 1 AS n")
    mapped = ("--mapping", "mapping.ttl")
    for arguments, part in (
        (("load", "uni.duckdb", EXAMPLE), "used in full"),
        (("update", "uni.duckdb", "INSERT DATA { <x:a> <x:p> <x:b> }"), ""),
        (("complete", "uni.duckdb"), "witnesses"),
        (("query", "uni.duckdb", ADVISED), "Ann"),
        (("explain", "uni.duckdb", ADVISED), "Covers tried"),
        (("dump", "uni.duckdb"), "<x:a> <x:p> <x:b> ."),
        (("check", "uni.duckdb"), "Consistent"),
        (("stats", "uni.duckdb", "--format", "json"), "triples"),
        (("calibrate", "uni.duckdb"), ""),
        (("rewrite", "--ontology", EXAMPLE / "university.ttl", PREFIX + "ASK { ?s a :Student }"), "DoctoralStudent"),
        (("bootstrap", "own.duckdb"), "mapping.ttl"),
        (("load", "copy.duckdb", "--source", "own.duckdb", *mapped), "Read"),
        (("dump", "own.duckdb", *mapped), "orders"),
    ):
        assert part in "".join(run(*arguments, cwd=tmp_path, cold=True)), arguments


def test_default_formats(store):
    assert json.loads(run("query", store, "ASK {}")[0])["boolean"] is True
    assert run("query", store, "CONSTRUCT { <x:a> <x:p> 1 } {}")[0].startswith('<x:a> <x:p> "1"^^')
    table = on_terminal("query", store, ADVISED)
    assert "Ann" in table
    assert "2 rows" in table


def test_a_terminal_shows_progress(tmp_path):
    assert "Storing" in on_terminal("load", tmp_path / "new.duckdb", EXAMPLE)


def test_the_query_comes_from_a_file_or_standard_input(store, tmp_path):
    (tmp_path / "q.rq").write_bytes(ADVISED.encode("utf-16"))
    options = ("--format", "tsv", "--reasoning", "named")
    assert run("query", store, "--file", tmp_path / "q.rq", *options)[0] == '?name\n"Cem"\n'
    assert run("query", store, *options, stdin=ADVISED.encode())[0] == '?name\n"Cem"\n'


def test_explain(store):
    explanation = json.loads(run("explain", store, ADVISED, "--format", "json", "--analyze")[0])
    assert explanation["planning_ms"] > 0
    assert explanation["rows"] == 2
    with duckdb.connect(store, read_only=True) as database:
        assert database.execute(explanation["sql"]).fetchall() == [("Ann",), ("Cem",)]
    text = run("explain", store, ADVISED)[0]
    assert "DoctoralStudent SubClassOf advisor some Professor" in text
    assert "Covers tried" in text


@pytest.mark.parametrize(
    "arguments",
    [
        ("query",),
        ("load", "store.duckdb"),
        ("query", "store.duckdb", "ASK {}", "--reasoning", "all"),
        ("query", "store.duckdb", "ASK {}", "--format", "yaml"),
        ("load", "store.duckdb", "data.ttl", "--format", "yaml"),
        ("query", "store.duckdb", "ASK {}", "--file", "q.rq"),
    ],
)
def test_wrong_usage(arguments, tmp_path):
    run(*arguments, status=2, cwd=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_syntax_error_names_file_line_and_column(store, tmp_path):
    (tmp_path / "bad.rq").write_text("SELECT *\nWHERE { ?s ?p }")
    assert "bad.rq: syntax error at line 2, column 15" in one_line(
        run("query", store, "-f", tmp_path / "bad.rq", status=1)[1]
    )
    (tmp_path / "bad.ttl").write_text("<x:a> <x:p> <x:b> .\n<x:a> oops:p <x:b> .")
    errors = one_line(run("load", tmp_path / "new.duckdb", tmp_path / "bad.ttl", status=1)[1])
    assert all(part in errors for part in ("bad.ttl", "line 2", "column 7"))


def test_what_is_missing_is_named_and_not_created(tmp_path):
    for verb in (("query", "none.duckdb", "ASK {}"), ("dump", "none.duckdb"), ("serve", "none.duckdb", "--port", "0")):
        assert "there is no store at" in one_line(run(*verb, status=1, cwd=tmp_path)[1])
    assert "none.ttl" in one_line(run("load", "new.duckdb", "none.ttl", status=1, cwd=tmp_path)[1])
    assert "folder does not exist" in one_line(run("load", "no/new.duckdb", EXAMPLE, status=1, cwd=tmp_path)[1])
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    (tmp_path / "data.ttl").write_text("<x:a> <x:p> <x:b> .")
    with duckdb.connect(tmp_path / "theirs.duckdb") as database:
        database.execute("CREATE TABLE orders AS SELECT 1 AS n")
    for name in ("data.ttl", "theirs.duckdb"):
        before = (tmp_path / name).read_bytes()
        for arguments in (("query", name, "ASK {}"), ("load", name, EXAMPLE)):
            assert "is not a store" in one_line(run(*arguments, status=1, cwd=tmp_path)[1])
        assert (tmp_path / name).read_bytes() == before


def test_a_locked_store(tmp_path):
    with sparql_obda.connect(tmp_path / "store.duckdb") as kb:
        kb.load(EXAMPLE)
        errors = one_line(run("query", tmp_path / "store.duckdb", "ASK {}", status=1)[1])
    assert "locked by another process" in errors


def test_readers_share_a_store(store):
    with sparql_obda.connect(store) as kb:
        assert kb.query("ASK {}")
        run("query", store, "ASK {}")


def test_no_message_shows_a_password(postgres):
    urls = {
        f"postgresql://postgres:{PASSWORD}@127.0.0.1:{free_port()}/db": "cannot connect",
        postgres.url().replace(PASSWORD, PASSWORD + "-wrong"): "authentication failed",
        postgres.url().replace(PASSWORD, f"{PASSWORD}%zz"): "malformed",
        postgres.url().replace(PASSWORD, f"a@{PASSWORD}"): "malformed",
        postgres.url("missing") + f"?password={PASSWORD}": "does not exist",
        f"mysql://user:{PASSWORD}@127.0.0.1/db": "not supported",
        f"jdbc:postgresql://127.0.0.1/db?password={PASSWORD}": "neither a file nor a URL",
        f"host=127.0.0.1 password={PASSWORD}": "neither a file nor a URL",
    }
    for url, cause in urls.items():
        errors = one_line(run("query", url, "ASK {}", status=1)[1])
        assert cause in errors
        assert PASSWORD not in errors


def test_a_time_limit(store):
    endless = "SELECT (COUNT(*) AS ?n) { " + " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(9)) + " }"
    assert "time limit of 0.5 s" in one_line(run("query", store, endless, "--timeout", "0.5", status=1)[1])


def test_a_full_disk_is_a_failure(store):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, "dump", store], stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 1
    assert "No space left" in one_line(done.stderr)


def test_a_query_imports_neither_pandas_nor_spark(tmp_path):
    run("update", store := tmp_path / "store.duckdb", "INSERT DATA { <x:a> <x:p> 1 }")
    _, imports = run("query", store, "SELECT * { ?s ?p ?o }", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "duckdb" in imports and "pandas.core" not in imports and "pyspark" not in imports
