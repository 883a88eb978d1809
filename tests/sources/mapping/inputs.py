"""Small databases and mappings, written where a test can name them."""

import sqlite3
from contextlib import closing

import duckdb
import psycopg

from tests.support.suites import ROOT

EXAMPLES = ROOT / "mappings"
DATABASES = ("sqlite", "postgresql", "duckdb")

R2RML_PREFIXES = """
    @prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    @prefix : <http://e.org/> .
"""


def database(kind, script, request):
    """The URL of a new database that an SQL script has filled."""
    if kind == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
        with psycopg.connect(url) as connection:
            connection.execute(script.encode())
        return url
    path = request.getfixturevalue("tmp_path") / f"source.{kind}"
    if kind == "sqlite":
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)
    else:
        with duckdb.connect(path) as connection:
            connection.execute(script)
    return f"{kind}:///{path}"


def obda_text(*mappings):
    """From pairs of a target and a source. Their ids are m1, m2, …"""
    entries = (f"mappingId\tm{n}\ntarget\t\t{t}\nsource\t\t{s}\n" for n, (t, s) in enumerate(mappings, 1))
    head = "[PrefixDeclaration]\n:\t\thttp://e.org/\n\n[MappingDeclaration] @collection [[\n"
    return head + "\n".join(entries) + "]]\n"


def obda(folder, *mappings):
    return saved(folder / "m.obda", obda_text(*mappings))


def r2rml(folder, text, name="m.ttl"):
    return saved(folder / name, R2RML_PREFIXES + text)


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def short(term):
    text = str(term).replace("<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "a")
    for prefix, namespace in ((":", "<http://e.org/"), ("xsd:", "<http://www.w3.org/2001/XMLSchema#")):
        if namespace in text and text.endswith(">"):
            text = text.replace(namespace, prefix)[:-1]
    return text
