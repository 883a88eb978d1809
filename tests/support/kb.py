"""Short ways to fill a knowledge base and to read its answers."""

import io
import itertools
import json
import os
import re
from collections import Counter

import pytest

import sparql_obda
from tests.support.index import indexed
from tests.support.random_cases import PREFIXES, PROLOGUE

SPARK = os.environ.get("TEST_ON_SPARK")
"""`sail` or an sc:// URL. The tests that run on each database then run on that server alone."""
DATABASES = ["spark"] if SPARK else ["duckdb", "postgresql"]
ENGINES = DATABASES if SPARK else [*DATABASES, "index"]
"""The last is a store on DuckDB whose row index is forced."""

_schemas = itertools.count()
_BARE = {PREFIXES["xsd"] + name for name in ("integer", "boolean")}

on_every_engine = pytest.mark.parametrize("new_kb", ENGINES, indirect=True)
"""Runs a test that takes `kb` on the row index too."""


def fresh(database, url=None, **settings):
    """An empty knowledge base: in memory, or in a schema of its own at the URL."""
    if database == "duckdb":
        return sparql_obda.connect(":memory:", **settings)
    if database == "index":
        return indexed(**settings)
    return sparql_obda.connect(url, schema=f"store{next(_schemas)}", **settings)


def load(kb, text, **options):
    """Turtle or TriG, with the usual prefixes."""
    return kb.load(io.BytesIO((PROLOGUE + text).encode()), format="trig", **options)


def shortened(iri):
    return next((f"{name}:{iri[len(full) :]}" for name, full in PREFIXES.items() if iri.startswith(full)), f"<{iri}>")


def written(cell):
    """A term of a JSON result as Turtle would have it, with any blank node as `_:n` and unbound as None."""
    if cell is None:
        return None
    if cell["type"] != "literal":
        return shortened(cell["value"]) if cell["type"] == "uri" else "_:n"
    if cell.get("datatype") in _BARE and re.fullmatch(r"-?[0-9]+|true|false", cell["value"]):
        return cell["value"]
    suffix = (
        f"@{cell['xml:lang']}"
        if "xml:lang" in cell
        else f"^^{shortened(cell['datatype'])}"
        if "datatype" in cell
        else ""
    )
    return f'"{cell["value"]}"{suffix}'


def rows_of(document, variables=None):
    """A true ASK has one empty row."""
    result = json.loads(document)
    if "boolean" in result:
        return [()] * result["boolean"]
    variables = result["head"]["vars"] if variables is None else variables
    return [tuple(written(row.get(name)) for name in variables) for row in result["results"]["bindings"]]


def rows(kb, query, **options):
    return rows_of(kb.query(PROLOGUE + query, **options).serialize("json"))


def bag(kb, query, **options):
    return Counter(rows(kb, query, **options))


def lines(kb, query, **options):
    """The rows as sorted text, with `-` for unbound."""
    return sorted(" ".join(cell or "-" for cell in row) for row in rows(kb, query, **options))


def update(kb, text, **options):
    kb.update(PROLOGUE + text, **options)
