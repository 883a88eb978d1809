"""Files and queries of the kinds that people report about SPARQL systems, each with its right answer."""

import re
import tomllib
from pathlib import Path

import duckdb
import psycopg
import pytest

import sparql_obda
from tests.support.kb import SPARK
from tests.support.random_cases import PREFIXES

ALL = {path.stem: tomllib.loads(path.read_text())["case"] for path in Path(__file__).with_name("reported").iterdir()}
TYPED = re.compile(rf'"(.*)"\^\^(?:xsd:(\w+)|<{re.escape(PREFIXES["xsd"])}(\w+)>)')


def cases(*files, mapped=False):
    chosen = [case for file in files for case in ALL[file] if ("mapping" in case) == mapped]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


def normal(term):
    """Give a term of TSV as its text and its datatype, whether it is written in full or as a bare number."""
    if typed := TYPED.fullmatch(term):
        return typed[1], typed[2] or typed[3]
    if re.fullmatch(r"[-+.\deE]+", term):
        return term, "double" if "e" in term.lower() else "decimal" if "." in term else "integer"
    return (term, "boolean") if term in ("true", "false") else (term, "")


def check(kb, case):
    result = kb.query(case["query"], reasoning=case.get("reasoning", "certain"))
    if "ask" in case:
        assert bool(result) == case["ask"]
        return
    found = [line.split("\t") for line in result.serialize("tsv").decode().splitlines()[1:]]
    arranged = list if case.get("ordered") else sorted
    assert arranged([*map(normal, row)] for row in found) == arranged([*map(normal, row)] for row in case["rows"])


def check_on_store(kb, case, folder):
    files = case.get("files") or {"data.trig": case["data"]}
    for name, text in files.items():
        (folder / name).write_text(text)
    kb.load(*(folder / name for name in case.get("load", files)))
    if "update" in case:
        kb.update(case["update"])
    check(kb, case)


@cases("files", "language")
@pytest.mark.parametrize("new_kb", ["spark"] if SPARK else ["duckdb", "postgresql", "index", "spark"], indirect=True)
def test_on_a_store(kb, case, tmp_path_factory):
    check_on_store(kb, case, tmp_path_factory.mktemp("files"))


@cases("growth")
def test_at_a_size(kb, case, tmp_path_factory):
    check_on_store(kb, case, tmp_path_factory.mktemp("files"))


@cases("language", mapped=True)
def test_over_a_mapping(target, case, tmp_path):
    with psycopg.connect(target, autocommit=True) if "://" in target else duckdb.connect(target) as database:
        database.execute(case["sql"])
    (mapping := tmp_path / "mapping.obda").write_text(case["mapping"])
    with sparql_obda.connect(target, mapping=mapping) as kb:
        check(kb, case)
