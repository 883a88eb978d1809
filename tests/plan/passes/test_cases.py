"""What each plan pass does, from the text file that has its name. A case is

    ## Its title
    dialect: spark          the dialect that the pass is given; duckdb if the line is missing
    source: store           the triples below in a store; if the line is missing, the tables in place
    source: index           that store's row index
    SELECT …
    -- before
    the plan, as `explain` shows it
    -- after
    the plan after the pass, or `unchanged`

Both plans are also run, and must give the same rows. `SPARQL_OBDA_REWRITE_CASES=1` fills in the two plans.
"""

import os
import re
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from sparql_obda.plan.display import plan_lines
from sparql_obda.plan.lowering.queries import lower_query, prepare_query, top_context
from sparql_obda.plan.lowering.steps import StepResults
from sparql_obda.plan.passes import PASSES
from sparql_obda.plan.printer import print_plan
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.sparql.syntax import parse_query
from sparql_obda.sql.dialects.duckdb import DUCKDB
from sparql_obda.sql.dialects.postgresql import POSTGRESQL
from sparql_obda.sql.dialects.spark import SPARK
from sparql_obda.sql.dialects.sqlite import SQLITE
from tests.sources.mapping.unfolding.sites import Site
from tests.support.index import indexed
from tests.support.random_cases import PROLOGUE

TABLES = """
CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT, age INTEGER, mail TEXT UNIQUE, boss INTEGER);
CREATE TABLE notes (person INTEGER, note TEXT, stars INTEGER);
INSERT INTO people SELECT n, NULLIF('p' || n, 'p2'), NULLIF(n * 3, 9), NULLIF('m' || n, 'm4'), NULLIF(n // 2, 0)
    FROM range(1, 60) AS r(n);
INSERT INTO notes VALUES (1, 'a', 1), (1, 'b', 2), (2, NULL, 3);
"""
MAPPING = [
    (":p{id} a :Person ; :name {name} ; :age {age} ; :mail :m/{mail} ; :boss :p{boss}", "SELECT * FROM people"),
    (":p{id} a :Adult", "SELECT id FROM people WHERE age >= 18"),
    (":m/{mail} :owner {name}", "SELECT * FROM people"),
    (":p{person} :note {note} ; :stars {stars}", "SELECT * FROM notes"),
]
DIALECTS = {"duckdb": DUCKDB, "postgresql": POSTGRESQL, "spark": SPARK, "sqlite": SQLITE}
DIALECTS["postgresql_look_ups"] = POSTGRESQL.for_look_ups()


def file_of(plan_pass):
    return Path(__file__).with_name(f"{plan_pass.__name__}.txt")


def blocks(plan_pass):
    return file_of(plan_pass).read_text(encoding="utf-8").split("\n## ")[1:]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    with ExitStack() as stack:
        site = Site(None, tmp_path_factory.mktemp("site"), TABLES, stack)
        on_index = stack.enter_context(indexed())
        on_index.load(mapping=site.mapping(MAPPING), source=site.target)
        yield {
            "mapping": site.virtual(MAPPING)._engine.reading,
            "store": site.stored(MAPPING)._engine.reading,
            "index": lambda: closing(on_index._engine.store.looking_up()),
        }


def rows_of(plan, source):
    if source.dialect is SQLITE:
        prepared = source.prepare(print_plan(plan, SQLITE))
        return Counter(source.look_up(prepared, source.arguments(prepared), 60))
    return Counter(source.session.rows(source.bind(print_plan(plan, DUCKDB, staging=False))))


def renumbered(text):
    """Aliases count up as they appear, and ids are hidden, so that a case depends on neither."""
    numbers, text = {}, re.sub(r"(?<=\.p = )\d+", "…", re.sub(r"\b(end|row)\d+_", r"\1_", text))
    return re.sub(r"\b(t|d|path|shared)\d+\b", lambda m: f"{m[1]}{numbers.setdefault(m[0], len(numbers) + 1)}", text)


@pytest.mark.parametrize(
    ("plan_pass", "block"),
    [pytest.param(p, block, id=f"{p.__name__}: {block.splitlines()[0]}") for p in PASSES for block in blocks(p)],
)
def test_case(sources, plan_pass, block):
    given, _, expected = block.partition("-- before\n")
    settings = dict(re.findall(r"(?m)^(dialect|source): (\w+)$", given))
    query = prepare_query(parse_query(PROLOGUE + given.split("\n", 1 + len(settings))[-1]))
    with sources[settings.get("source", "mapping")]() as source:
        before = lower_query(query, top_context(source, PlanOptions(), None, False, StepResults({}))).plan
        after = plan_pass(before, DIALECTS[settings.get("dialect", "duckdb")])
        rows_before, rows_after = rows_of(before, source), rows_of(after, source)
    assert rows_before
    assert rows_after == rows_before

    old, new = ("\n".join(plan_lines(plan)) for plan in (before, after))
    found = renumbered(f"{old}\n-- after\n{'unchanged' if new == old else new}\n")
    if os.environ.get("SPARQL_OBDA_REWRITE_CASES"):
        file = file_of(plan_pass)
        file.write_text(file.read_text(encoding="utf-8").replace(block, f"{given}-- before\n{found}"), encoding="utf-8")
    assert found == expected
