"""Writes the stores of a new format into a folder beside this file: `python -m tests.sources.store.released.make`."""

import gzip
import shutil
import subprocess
import tempfile
from pathlib import Path

import sparql_obda
from sparql_obda.sources.store.layout.tables import FORMAT
from sparql_obda.sources.store.writing import changes
from tests.support.commands import run
from tests.support.kb import update
from tests.support.postgres import Postgres
from tests.support.spark import Sail

HERE = Path(__file__).parent


def fill(target, **settings):
    with sparql_obda.connect(target, **settings) as kb:
        kb.load(HERE / "content.trig")
        # Changes this small are appended to the counts and to the summary.
        update(kb, "CREATE GRAPH :empty ; INSERT DATA { :dan :takes :art . :gone :name 'gone' }")
        update(kb, "DELETE DATA { :gone :name 'gone' }")
        if not settings:
            kb.complete()
    if not settings:
        run("calibrate", target)


def main():
    folder = HERE / str(FORMAT)
    folder.mkdir()
    # So that :number gets a table of its own.
    changes.LARGE_PROPERTY = 6
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres, Sail() as sail:
        fill(file := Path(scratch, "store.duckdb"))
        (folder / "store.duckdb.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
        fill(url := postgres.new_database())
        subprocess.run(
            [postgres.binaries / "pg_dump", "--no-owner", "--inserts", "-f", folder / "store.sql", url], check=True
        )
        fill(sail.url, location=Path(scratch, "spark"))
        shutil.make_archive(folder / "spark", "gztar", Path(scratch, "spark"))


if __name__ == "__main__":
    main()
