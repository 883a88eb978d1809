"""The store's metadata: its format, and the counters that tell a reader what has changed."""

from __future__ import annotations

from dataclasses import MISSING, asdict, dataclass, fields
from enum import IntEnum

from sparql_obda.backends.base import Session
from sparql_obda.errors import StoreError
from sparql_obda.sources.store.layout.tables import FORMAT, Layout
from sparql_obda.sql.expression import fill


class CompletionState(IntEnum):
    MISSING = 0
    FRESH = 1
    STALE = 2


@dataclass(frozen=True, slots=True)
class Meta:
    format: int
    version: int
    """Each change draws a random version, so that not even a restored back-up reuses one for other content."""
    ontology_version: int
    next_id: int
    rules: int = 0
    """This counts the ontology's rules beyond OWL 2 QL. With none, a change need not read the ontology."""
    drift: int = 0
    """This counts the facts that have changed since the nodes were last partitioned into kinds."""
    changes: int = 0
    """This counts the changes appended to the tables of count deltas since those were last compacted."""
    completion: int = CompletionState.MISSING


def read_meta(session: Session, layout: Layout, label: str) -> Meta:
    values = dict(session.rows(fill("SELECT name, value FROM {}", layout["meta"])))
    if isinstance(values.get("format"), int) and values["format"] > FORMAT:
        raise StoreError(
            f"the store {label} has format {values['format']}, which is newer than format {FORMAT}, "
            "the latest that this release reads: upgrade sparql-obda"
        )
    if any(field.name not in values for field in fields(Meta) if field.default is MISSING):
        raise StoreError(f"{label} is not a store: its table `meta` is not ours")
    return Meta(**{field.name: values[field.name] for field in fields(Meta) if field.name in values})


def write_meta(session: Session, layout: Layout, meta: Meta) -> None:
    rows = ", ".join(f"('{name}', {value})" for name, value in asdict(meta).items())
    session.replace(layout["meta"], f"VALUES {rows}")
