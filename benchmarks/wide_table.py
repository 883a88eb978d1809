"""Twenty properties of one table, half under OPTIONAL: `python -m benchmarks.wide_table [--rows 1000000] [--runs 5]`.

Our SQL and a hand-written query both stream their whole result into Arrow, through the same driver. Exits with status 1
unless ours is one scan, and takes at most 1.5 times as long as the query that casts the same columns to text.
The best of the runs counts.
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pyarrow as pa

from sparql_obda.backends.targets import open_database
from tests.sources.mapping.unfolding.sites import Site, scans, sql_of
from tests.support.postgres import Postgres

MOST_RATIO = 1.5
VALUES = (
    "CAST(n % 1000 AS INTEGER)",
    "'name ' || n % 5000",
    "DATE '2000-01-01' + CAST(n % 9000 AS INTEGER)",
    "CAST(n % 977 / 4.0 AS DECIMAL(8, 2))",
)
COLUMNS = [f"c{n}" for n in range(20)]
REQUIRED, OPTIONAL = COLUMNS[:10], COLUMNS[10:]
MAPPING = [(f":row/{{id}} :{column} {{{column}}}", f"SELECT id, {column} FROM wide") for column in COLUMNS]
QUERY = "SELECT * {{ {} {} }}".format(
    " ".join(f"?x :{column} ?{column} ." for column in REQUIRED),
    " ".join(f"OPTIONAL {{ ?x :{column} ?{column} }}" for column in OPTIONAL),
)
BY_HAND = "SELECT 'http://example.org/row/' || id AS x, {} FROM wide WHERE {}".format(
    ", ".join(f"CAST({column} AS TEXT) AS {column}" for column in COLUMNS),
    " AND ".join(f"{column} IS NOT NULL" for column in REQUIRED),
)


def script(rows):
    cells = (VALUES[n % 4] if n < 10 else f"CASE WHEN n % {n} > 2 THEN {VALUES[n % 4]} END" for n in range(20))
    listed = ", ".join(f"{cell} AS {column}" for cell, column in zip(cells, COLUMNS, strict=True))
    return f"""CREATE TABLE wide AS SELECT n AS id, {listed} FROM generate_series(1, {rows}) AS g(n);
        ALTER TABLE wide ADD PRIMARY KEY (id); ANALYZE wide"""


def seconds(database, sql, rows):
    with database.reading() as session:
        schema = pa.schema(
            [(name, pa.int16() if type_.lower() == "smallint" else pa.string()) for name, type_ in session.columns(sql)]
        )
        start = time.perf_counter()
        assert sum(batch.num_rows for batch in session.batches(sql, schema)) == rows
        return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=5)
    arguments, missed = parser.parse_args(), False
    with Postgres(shared_buffers="512MB", fsync="off") as postgres, ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name, url in (("DuckDB", None), ("PostgreSQL", postgres.new_database())):
            site = Site(url, folder, script(arguments.rows), stack)
            sql = sql_of(site.virtual(MAPPING), QUERY)
            with closing(open_database(site.target)) as database:
                runs = [[seconds(database, s, arguments.rows) for s in (sql, BY_HAND)] for _ in range(arguments.runs)]
            ours, theirs = map(min, zip(*runs, strict=True))
            print(f"{name}: {len(scans(sql))} scan, {ours:.2f} s; by hand {theirs:.2f} s; ratio {ours / theirs:.2f}")
            missed |= scans(sql) != ["wide"] or ours > MOST_RATIO * theirs
    return missed


if __name__ == "__main__":
    sys.exit(main())
