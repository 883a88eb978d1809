"""The LUBM∃ benchmark: its files, its queries and their expected answers."""

import csv
import hashlib

from tests.support.suites import suite


def files(universities):
    return [suite("lubm-exists") / name for name in ("LUBM-ex-20.owl", f"universities-{universities}.nt.gz")]


def query(name):
    return (suite("lubm-exists") / "queries" / f"{name}.rq").read_text()


def expected():
    """The row of expected.tsv for each query's name."""
    with (suite("lubm-exists") / "expected.tsv").open() as file:
        return {row["query"]: row for row in csv.DictReader(file, delimiter="\t")}


def digest(tsv):
    """The number of rows of a TSV result, and their digest."""
    lines = sorted(tsv.splitlines(keepends=True)[1:])
    return len(lines), hashlib.sha256(b"".join(lines)).hexdigest()[:16]


def wanted(name, universities):
    row = expected()[name]
    return int(row[f"rows_{universities}"]), row[f"digest_{universities}"]
