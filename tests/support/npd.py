"""The NPD benchmark: its files, and its database on a PostgreSQL server of ours."""

import csv
import functools
import lzma
import re

import psycopg

from tests.support.suites import suite

MAPPINGS = {"obda": "npd-v2-ql.postgres.obda", "r2rml": "npd-v2-ql.postgres.r2rml.ttl"}

# The suite lists no rows for these. Each matches a unit such as "[m   ]", which the dump has with those very spaces.
DISPUTED = {"11": 70, "12": 70, "22": 416, "23": 416, "24": 416, "29": 1096, "30": 288}

_COPY = re.compile(rb"(?ms)^(COPY [^\n]* FROM stdin);\n(.*?)^\\\.\n")


def mapping(format_):
    return suite("npd") / MAPPINGS[format_]


def ontology():
    return suite("npd") / "npd-v2-ql.owl"


def query(name):
    return (suite("npd") / "queries" / f"{name}.rq").read_text()


def ontop():
    """For each query, Ontop's `rows`, `ontop_first_ms` and `ontop_warm_ms`."""
    with (suite("npd") / "expected.tsv").open() as file:
        return {row.pop("query"): {k: int(v) for k, v in row.items()} for row in csv.DictReader(file, delimiter="\t")}


def rows():
    return {name: figures["rows"] for name, figures in ontop().items()} | DISPUTED


@functools.cache
def database(postgres):
    """The URL of the 2014 dump, with its primary keys. All callers share it, so it is for reading only."""
    url = postgres.new_database()
    dump = lzma.decompress((suite("npd") / "npd-2014-postgres.sql.xz").read_bytes())
    *pieces, tail = _COPY.split(dump)
    with psycopg.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        for statements, copy_statement, rows in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
            cursor.execute(statements)
            with cursor.copy(copy_statement) as copy:
                copy.write(rows)
        cursor.execute(tail)
        cursor.execute("ANALYZE")
    return url
