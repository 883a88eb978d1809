"""A large first load into PostgreSQL: DuckDB builds the store on every core, and its tables are copied over.

PostgreSQL would encode, sort and summarise in temporary tables, which only one of its processes can read.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pyarrow as pa

from sparql_obda.backends.targets import open_database
from sparql_obda.sources.store.layout.dictionary import TERM_SCHEMA, replace_terms
from sparql_obda.sources.store.layout.tables import FIGURES, TYPE_ID
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.store import Store
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sql.expression import fill

_SMALL_TABLES = ("prefixes", "graphs", "kinds", *FIGURES)


@contextmanager
def built_in_duckdb(change: Change, memory: str | None) -> Iterator[Change]:
    """Yield a change to a temporary DuckDB store, and then copy that into the new store that `change` has created."""
    with (
        tempfile.TemporaryDirectory(prefix="sparql-obda-") as folder,
        closing(Store(open_database(str(Path(folder, "draft.duckdb")), memory=memory))) as draft,
    ):
        with draft.changing() as local:
            yield local
        with draft.reading() as snapshot:
            _copy(snapshot, change)


def _copy(draft: Snapshot, change: Change) -> None:
    session, layout, catalog = change.session, change.layout, draft.catalog
    with closing(draft.session.batches("SELECT id, type, lex, tag FROM terms", TERM_SCHEMA)) as terms:
        replace_terms(session, layout, (pa.Table.from_batches([batch]) for batch in terms))
    for property_ in sorted(catalog.partitions - {TYPE_ID}):
        layout.create_own(session, property_)
    small = [(catalog.layout[name], layout[name]) for name in (*_SMALL_TABLES, "nodes")]
    facts = [(t.name, (layout.shared if t.property is None else layout.own(t.property)).name) for t in catalog.tables()]
    for ours, theirs in (*small, *facts):
        # DuckDB's batches have a schema of their own.
        with closing(draft.session.batches(fill("SELECT * FROM {}", ours), pa.schema([]))) as batches:
            for batch in batches:
                session.append(theirs, pa.Table.from_batches([batch]))
    change.adopt(catalog.meta)
