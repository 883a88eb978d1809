"""The data and the queries that every system gets."""

import csv
import gzip
import re
import shutil

import sparql_obda
from benchmarks.lubm_generator import generate
from tests.support import lubm
from tests.support.suites import suite

_CONSTANT = re.compile(r'<http://www\.[^>]*\.edu>|"[^"]*"')


def queries():
    with (suite("lubm-exists") / "peers-75.tsv").open() as file:
        return {row["query"]: lubm.query(row["query"]) for row in csv.DictReader(file, delimiter="\t")}


def ontology():
    return lubm.files(1)[0]


def write_data(path, universities):
    """The first university is the suite's own, because the queries' constants name its people."""
    with gzip.open(lubm.files(1)[1]) as first, open(path, "wb") as file:
        shutil.copyfileobj(first, file)
        for text in generate(universities, first=1):
            file.write(text.encode())


def with_other_constants(store, count):
    """For each query that has constants, variants with others that occur together in the data."""
    variants = {}
    with sparql_obda.connect(store) as kb:
        for name, text in queries().items():
            head, brace, body = text.partition("{")
            if constants := list(dict.fromkeys(_CONSTANT.findall(body))):
                drawn = _matches(kb, head.partition("SELECT")[0], body, constants, count)
                variants[name] = [head + brace + _replaced(body, constants, row) for row in drawn]
    return variants


def _matches(kb, prefixes, body, constants, count):
    variables = [f"?constant{n}" for n in range(len(constants))]
    pattern = _replaced(body, constants, variables)
    order = f"MD5(CONCAT({', '.join(f'STR({variable})' for variable in variables)}))"
    # Some queries have no answer for any constants, unless their classes are left out.
    for triples in (pattern, re.sub(r"\?\w+ a \S+ \.", "", pattern)):
        distinct = f"SELECT DISTINCT {' '.join(variables)} {{ {triples}"
        rows = kb.query(f"{prefixes} SELECT * {{ {distinct} }} ORDER BY {order} LIMIT {count + 1}", reasoning="named")
        if others := [terms for row in rows if (terms := [term.n3() for term in row]) != constants]:
            return others[:count]
    raise AssertionError(f"no other constants match {pattern}")


def _replaced(body, constants, others):
    return _CONSTANT.sub(lambda found: others[constants.index(found[0])], body)
