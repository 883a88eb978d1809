"""The NPD benchmark: its files, and its database on a PostgreSQL server of ours."""

import functools
import lzma
import re

import psycopg

from tests.support.suites import suite

MAPPINGS = {"obda": "npd-v2-ql.postgres.obda", "r2rml": "npd-v2-ql.postgres.r2rml.ttl"}

_COPY = re.compile(rb"(?ms)^(COPY [^\n]* FROM stdin);\n(.*?)^\\\.\n")


def mapping(format_):
    return suite("npd") / MAPPINGS[format_]


def ontology():
    return suite("npd") / "npd-v2-ql.owl"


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
