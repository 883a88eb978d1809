"""Command lines that would run, but not as they were meant."""

import pytest

from tests.support.commands import run

SERVER = "postgresql://127.0.0.1:1/none"


def refusal(*arguments, status=2, **options):
    return " ".join(run(*arguments, status=status, **options)[1].replace("│", " ").split())


@pytest.fixture
def folder(tmp_path):
    for name, text in {"a.ttl": "<x:a> <x:p> 1 .", "empty.ttl": "", "q.rq": "ASK {}", "query": "ASK {}"}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    "arguments",
    [
        ("load", "typo.ttl", "a.ttl"),
        ("load", "typo.owl.gz", "a.ttl"),
        ("load", "empty.ttl", "a.ttl"),
        ("load", "-", "a.ttl"),
        ("load", "a.ttl"),
        ("load", ".", "a.ttl"),
        ("update", "INSERT DATA { <x:a> <x:p> 2 }"),
        ("update", "change.ru"),
        ("query", "SELECT * { ?s ?p ?o }"),
    ],
    ids=" ".join,
)
def test_a_forgotten_target_creates_nothing(folder, arguments):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status = 1 if (folder / arguments[1]).is_file() else 2
    assert "the TARGET is missing" in refusal(*arguments, status=status, cwd=folder, stdin=b"CLEAR ALL")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(("subcommand", "file"), [("query", "q.rq"), ("explain", "query"), ("update", "missing.ru")])
def test_a_file_in_place_of_the_text(folder, subcommand, file):
    assert f"use --file {file}" in refusal(subcommand, "store", file, cwd=folder)
    assert not (folder / "store").exists()


@pytest.mark.parametrize(
    ("option", "arguments"),
    [
        ("--schema", ("load", "store", "a.ttl")),
        ("--schema", ("serve", "store")),
        ("--schema", ("dump", SERVER, "--mapping", "a.ttl")),
        ("--location", ("stats", "store")),
        ("--location", ("stats", SERVER)),
        ("--memory", ("stats", SERVER)),
        ("--context", ("load", "store", "--mapping", "a.ttl", "--source", "own.db")),
    ],
)
def test_an_option_that_does_not_apply(folder, option, arguments):
    assert f"Invalid value: {option} " in refusal(*arguments, option, "1GB", cwd=folder)


def test_what_only_looks_like_a_mistake(folder):
    (folder / "d.jsonld").write_text('{"@context": "https://c.example/", "@id": "x:b", "p": 2}')
    (folder / "c").write_text('{"@context": {"p": "x:p"}}')
    run("load", "store", "a.ttl", cwd=folder, env={"SPARQL_OBDA_SCHEMA": "s", "SPARQL_OBDA_LOCATION": "l"})
    (folder / "store").rename(folder / "store.owl")
    run("load", "store.owl", "d.jsonld", "--replace", "--context", "https://c.example/=c", cwd=folder)
    assert run("query", "store.owl", "PREFIX x: <x:> DESCRIBE x:b x:a x:q.rq", cwd=folder)[0].startswith(
        '<x:b> <x:p> "2"'
    )
