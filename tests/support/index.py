"""Stores whose row index is built before each query, and runs every plan that it can, whatever the cost."""

import shutil
import tempfile
import time
from pathlib import Path

import sparql_obda
from sparql_obda.sources.store.index.snapshot import IndexSnapshot
from sparql_obda.sources.store.store import Store

PATIENCE = 60


def settled(kb):
    """Start to build the index, and return its state once that has ended."""
    end = time.monotonic() + PATIENCE
    while (state := kb._engine.index_state(build=True)) == "building":
        assert time.monotonic() < end, "the index is never built"
        time.sleep(0.002)
    return state


def counting(kb):
    """Make `kb.look_ups` count the queries that are answered as look-ups."""
    engine, look_up = kb._engine, kb._engine._look_up
    kb.look_ups = 0

    def counted(*arguments):
        answer = look_up(*arguments)
        kb.look_ups += answer is not None
        return answer

    engine._look_up = counted
    return kb


def indexed(path=None, **settings):
    """A store with its index forced. Without a path it is new, and is deleted when it closes."""
    folder = None if path else Path(tempfile.mkdtemp(prefix="indexed-"))
    kb = counting(sparql_obda.connect(path or folder / "store.duckdb", **settings))
    store = kb._engine.store

    def looking_up():
        assert settled(kb) == "ready"
        source = Store.looking_up(store)
        assert isinstance(source, IndexSnapshot)
        source.budget = lambda plan, usual: PATIENCE
        return source

    def close():
        Store.close(store)
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)

    store.looking_up, store.close = looking_up, close
    return kb
