"""The NPD benchmark's 31 queries, on its database where it stands."""

import re
from collections import Counter

import psycopg
import pytest

import sparql_obda
from tests.support import npd

CORES = 'wellbore_core c JOIN wellbore_core u USING ("wlbNpdidWellbore", "wlbCoreNumber")'
METRES, FEET = (f"""u."wlbCoreIntervalUom" = '{unit}'""" for unit in ("[m   ]", "[ft  ]"))


def wellbores(column, *kinds):
    tables = (f"wellbore_{kind}" if "overview" in kind else f"wellbore_{kind}_all" for kind in kinds)
    selects = " UNION ".join(f'SELECT "wlbNpdidWellbore", {column} FROM {table}' for table in tables)
    return f'JOIN ({selects}) AS {column.split()[-1]}s USING ("wlbNpdidWellbore")'


YEARS = wellbores('"wlbCompletionYear" AS year', "shallow", "development", "exploration")
WELLS = wellbores('"wlbWell" AS well', "npdid_overview", "development", "exploration")
NAMES = wellbores('"wlbWellboreName" AS name', "npdid_overview", "shallow", "development", "exploration")
OPERATORS = wellbores('"wlbDrillingOperator" AS operator', "development", "exploration")
DISCOVERIES = wellbores('"dscNpdidDiscovery" AS discovery', "development", "exploration")
CORE = '"wlbNpdidWellbore", "wlbCoreNumber", c."wlbTotalCoreLength"'
LONG = f'SELECT DISTINCT {CORE} FROM {CORES} WHERE {METRES} AND c."wlbTotalCoreLength" > 300'
RECENT = f"""SELECT DISTINCT name, c."wlbTotalCoreLength", operator, year FROM {CORES} {YEARS} {NAMES} {OPERATORS}
    JOIN company ON "cmpLongName" = operator WHERE {METRES} AND year >= 2008 AND c."wlbTotalCoreLength" > 50"""
# The ontology gives each development or exploration wellbore some discovery, even where its row names none.
FOUND = f"SELECT DISTINCT {CORE}, well, year FROM {CORES} {YEARS} {WELLS} {DISCOVERIES} WHERE"
# Queries 12, 24 and 30 also ask for "[ft   ]", with a space more than any row has.
BY_HAND = {
    **dict.fromkeys(("11", "12"), RECENT),
    **dict.fromkeys(("22", "23", "24"), LONG),
    "29": f"{FOUND} {FEET} AND year >= 1900",
    "30": f"{FOUND} {METRES} AND year >= 2008",
}


@pytest.fixture(scope="module")
def url(postgres):
    return npd.database(postgres)


@pytest.fixture(scope="module")
def stored(url):
    with sparql_obda.connect(":memory:") as kb:
        kb.load(npd.ontology(), mapping=npd.mapping("obda"), source=url)
        return {name: answer(kb, name) for name in npd.rows()}


def answer(kb, name):
    result = kb.query(npd.query(name))
    assert not (len(result) and result.notices), name
    return Counter(result.serialize("tsv").splitlines()[1:])


@pytest.mark.parametrize("format_", npd.MAPPINGS)
def test_rows_are_those_of_a_store(url, stored, format_):
    with sparql_obda.connect(url, mapping=npd.mapping(format_), ontology=npd.ontology()) as kb:
        answers = {name: answer(kb, name) for name in npd.rows()}
        assert {name: rows.total() for name, rows in answers.items()} == npd.rows()
        assert [name for name in answers if answers[name] != stored[name]] == []
        # With each run of spaces made one, the disputed queries have the suite's counts.
        for name in npd.DISPUTED:
            assert len(kb.query(re.sub(" +", " ", npd.query(name)))) == npd.ontop()[name]["rows"]
        # Without existentials, a wellbore's row must name its discovery.
        with psycopg.connect(url) as connection:
            for name in ("29", "30"):
                by_hand = connection.execute(f"{BY_HAND[name]} AND discovery IS NOT NULL".encode()).rowcount
                assert len(kb.query(npd.query(name), reasoning="named")) == by_hand < npd.DISPUTED[name]


def test_the_disputed_counts_are_those_of_plain_sql(url):
    with psycopg.connect(url) as connection:
        counts = {name: connection.execute(sql.encode()).rowcount for name, sql in BY_HAND.items()}
    assert counts == npd.DISPUTED


def test_the_disputed_queries_are_those_with_a_run_of_spaces_in_a_literal():
    assert {name for name in npd.ontop() if re.search(r'"[^"\n]*  [^"\n]*"', npd.query(name))} == npd.DISPUTED.keys()
