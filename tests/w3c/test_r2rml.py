"""The W3C's R2RML test cases, on PostgreSQL."""

from contextlib import closing

import pytest

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.settings import Settings
from sparql_obda.errors import InputError
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.formats.results.formats import write
from tests.support import r2rml
from tests.support.w3c_comparison import assert_same_rows

CASES = r2rml.cases()

# A case that expects an error has to fail for the reason that it tests.
CAUSES = {
    "R2RMLTC0002c": 'has no column "IDs"',
    "R2RMLTC0002e": '"Students"',
    "R2RMLTC0002f": "has no column Name",
    "R2RMLTC0002g": "invalid SQL",
    "R2RMLTC0002h": "invalid SQL",
    "R2RMLTC0004b": "subject map cannot have the term type rr:Literal",
    "R2RMLTC0007h": "graph map cannot have the term type rr:Literal",
    "R2RMLTC0012c": "exactly one subject map",
    "R2RMLTC0012d": "exactly one subject map",
    "R2RMLTC0015b": "'english' is not a language tag",
    "R2RMLTC0019b": 'data error: the column "FirstName"',
    "R2RMLTC0020b": 'data error: the column "Name"',
}


def dumped(engine):
    with engine.dump() as quads:
        return r2rml.quads(b"".join(write(quads, "nquads")))


def by_load(mapping, url):
    with closing(Engine(":memory:", Settings())) as engine:
        engine.load([], ReadOptions(base=r2rml.BASE), ReadLog(), ([mapping], url))
        return dumped(engine)


def in_place(mapping, url):
    with closing(Engine(url, Settings(mapping=(str(mapping),)))) as engine:
        return dumped(engine)


def test_the_suite_is_whole():
    assert len(CASES) == 62
    assert {case.name for case in CASES if case.output is None} == CAUSES.keys()


@pytest.mark.parametrize("way", [by_load, in_place])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(case, way, postgres):
    url = r2rml.database(postgres, case.script)
    if case.output is None:
        with pytest.raises(InputError, match=CAUSES[case.name]):
            way(case.mapping, url)
    else:
        assert_same_rows(way(case.mapping, url), r2rml.quads(case.output.read_bytes()))
