"""Fitting the cost model's constants, by timing one kind of work at a time on scratch tables."""

from __future__ import annotations

import time
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sources.store.store import Store
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import inline_table, union_all
from sparql_obda.sql.types import TEXT

_ROWS = 300_000
_FEW = 40
_TABLES = 7
_RUNS = 5
# Constants stay within this factor of their defaults, as a busy machine can make timings meaningless.
_MOST_OFF_DEFAULT = 20


def calibrate(store: Store) -> Constants:
    if not store.database.dialect.mutable_tables:
        raise store.database.dialect.unsupported("calibrate")
    with store.reading():
        pass
    with store.changing() as change:
        session, table = change.session, change.layout["costs"]
        _make_tables(session)
        defaults = asdict(session.dialect.costs)
        fitted = {
            name: min(max(value, defaults[name] / _MOST_OFF_DEFAULT), defaults[name] * _MOST_OFF_DEFAULT)
            for name, value in asdict(_measured(session)).items()
        }
        rows = [(name, repr(value)) for name, value in fitted.items()]
        values = inline_table(rows, {"name": TEXT, "microseconds": "DOUBLE PRECISION"}, session.dialect)
        session.replace(table, values)
    return Constants(**fitted)


def _make_tables(session: Session) -> None:
    """Create scratch tables whose ids are laid out as in a store: sorted by subject, and with gaps."""
    ids = np.arange(_ROWS) * 7
    scattered = np.random.default_rng(0).permutation(ids)
    tables = {
        "facts": pa.table({"s": ids, "o": scattered}),
        "few": pa.table({"s": scattered[:_FEW], "o": scattered[:_FEW]}),
    }
    for name, rows in tables.items():
        session.empty_scratch(name, dict.fromkeys(rows.column_names, "BIGINT"))
        session.append(name, rows)
    session.scratch("words", "SELECT s, 'http://example.org/a/name/of/the/usual/length/' || s AS lex FROM facts")
    session.index("facts", "s, o")
    session.index("words", "s")
    session.analyze("facts", "few")


def _measured(session: Session) -> Constants:
    def timed(sql: Sql, schema: pa.Schema | None = None, in_order: bool = False) -> float:
        best = float("inf")
        for _ in range(_RUNS):
            start = time.perf_counter()
            session.table(sql, schema or pa.schema([("n", pa.int64())]), in_order)
            best = min(best, time.perf_counter() - start)
        return best * 1e6

    def counted(tables: Sql) -> float:
        return timed(fill("SELECT count(*) FROM {}", tables))

    one = counted("few")

    def linked(end: str) -> float:
        joins = " ".join(f"JOIN few AS t{n + 1} ON t{n + 1}.s = t{n}.{end}" for n in range(_TABLES - 1))
        return timed(f"SELECT count(*) FROM few AS t0 {joins}", in_order=True)

    star, chain = linked("s"), linked("o")
    branch = (chain - one) / (_TABLES - 1)
    # Every subset of a star's tables is connected, but only the contiguous subsets of a chain's.
    ordering = (star - chain) / (2**_TABLES - 1 - _TABLES * (_TABLES + 1) // 2)
    scan = (counted("facts WHERE o + s > 1") - one) / _ROWS
    base = one + branch + _ROWS * scan
    # Timings cannot reliably separate a join's streamed rows from its materialised ones, so their ratio is kept.
    defaults = session.dialect.costs
    joining = counted("facts JOIN facts AS other ON other.s + 0 = facts.o + 0") - base - _ROWS * scan
    factor = joining / _ROWS / (3 * defaults.join + defaults.materialise)
    lookups = [f"SELECT o FROM facts WHERE s = {7 * _ROWS * n // _FEW}" for n in range(_FEW)]
    misses = [f"SELECT o FROM facts WHERE s = {-1 - n}" for n in range(_FEW)]
    decoding = timed("SELECT lex FROM facts JOIN words ON words.s = facts.o", pa.schema([("lex", pa.string())]))
    return Constants(
        statement=one,
        branch=branch,
        scan=scan,
        join=defaults.join * factor,
        unique=(counted("(SELECT DISTINCT o + 0, s + 0 FROM facts) AS d") - base) / _ROWS,
        materialise=defaults.materialise * factor,
        probe=(counted(fill("({}) AS u", union_all(lookups))) - counted(fill("({}) AS u", union_all(misses)))) / _FEW,
        decode=(decoding - base) / _ROWS,
        ordering=ordering,
    )
