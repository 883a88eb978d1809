"""What is kept in memory about one version of a store. Its larger parts are read when first needed."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.deadline import checkpoint
from sparql_obda.ontology.cache import Cache
from sparql_obda.planner.cost import DEFAULT_CONSTANTS, Constants
from sparql_obda.planner.summary import Counts
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Term
from sparql_obda.store.dictionary import find_names
from sparql_obda.store.layout import FIGURES, FIRST_LITERAL, TYPE_ID, Layout, Table, Zone
from sparql_obda.store.meta import Meta

T = TypeVar("T")
_CACHED_TERMS = 100_000


@dataclass(slots=True)
class Facts:
    """The facts of one class or property."""

    id: int
    rows: dict[Zone, int] = field(default_factory=dict)
    subject_types: frozenset[TermType] = frozenset()
    object_types: frozenset[TermType] = frozenset()


class Memo:
    """Values that are computed once, by the first thread to ask."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._values:
            while not self._lock.acquire(timeout=0.1):
                checkpoint()
            try:
                if key not in self._values:
                    self._values[key] = compute()
            finally:
                self._lock.release()
        value: T = self._values[key]
        return value


class Catalog:
    """Any session that is given to it must see this version of the store."""

    def __init__(self, session: Session, layout: Layout, meta: Meta, earlier: Catalog | None = None) -> None:
        self.layout = layout
        self.meta = meta
        self.memo = Memo()
        same_ontology = earlier is not None and earlier.meta.ontology_version == meta.ontology_version
        self.ontology_memo: Memo = earlier.ontology_memo if earlier is not None and same_ontology else Memo()
        self.terms: Cache[Term, tuple[int | None, int | None]] = Cache(_CACHED_TERMS, lambda _: 0)
        """The id and kind of terms that queries have named."""

        self.partitions = frozenset(p for (p,) in session.rows(f"SELECT p FROM {layout['partitions']}"))
        counts = session.rows(summed(layout, "counts"))
        ids = {id_ for row in counts for id_ in row[:2] if 0 < id_ < FIRST_LITERAL}
        self.names = find_names(session, layout, ids)

        self.properties: dict[str, Facts] = {}
        self.classes: dict[str, Facts] = {}
        for p, class_id, zone, s_type, o_type, n in counts:
            for index, id_ in ((self.properties, p), (self.classes, class_id)):
                if id_ in self.names:
                    facts = index.setdefault(self.names[id_], Facts(id_))
                    facts.rows[Zone(zone)] = facts.rows.get(Zone(zone), 0) + int(n)
                    if s_type not in facts.subject_types or o_type not in facts.object_types:
                        facts.subject_types |= {TermType(s_type)}
                        facts.object_types |= {TermType(o_type)}

    def with_more_terms(self) -> Catalog:
        """For the same facts and a dictionary that has grown."""
        grown = copy.copy(self)
        grown.terms = Cache(_CACHED_TERMS, lambda _: 0)
        return grown

    def table_of(self, property_: int) -> Table:
        return self.layout.own(property_) if property_ in self.partitions else self.layout.shared

    def tables(self) -> list[Table]:
        return [self.layout.shared, *(self.layout.own(p) for p in sorted(self.partitions | {TYPE_ID}))]

    def size(self, *zones: Zone) -> int:
        """How many facts those zones hold, or all."""
        rows = (item for facts in self.properties.values() for item in facts.rows.items())
        return sum(n for zone, n in rows if not zones or zone in zones)

    def summary_counts(self, session: Session) -> Counts:
        def read() -> Counts:
            return Counts(*_sorted(session, self.layout, "kind_features"), *_sorted(session, self.layout, "kind_edges"))

        return self.memo.get("summary", read)

    def named_graphs(self, session: Session) -> int:
        sql = f"SELECT count(*) FROM {self.layout['graphs']}"
        return self.memo.get("graphs", lambda: int(session.rows(sql)[0][0]))

    def constants(self, session: Session) -> Constants:
        """Of the cost model: those that `calibrate` stored, or the database's defaults."""
        sql = f"SELECT name, microseconds FROM {self.layout['costs']}"
        return self.memo.get(
            "costs", lambda: replace(DEFAULT_CONSTANTS[session.dialect.name], **dict(session.rows(sql)))
        )

    def prefixes(self, session: Session) -> dict[str, str]:
        sql = f"SELECT prefix, iri FROM {self.layout['prefixes']} ORDER BY prefix"
        return self.memo.get("prefixes", lambda: dict(session.rows(sql)))


def summed(layout: Layout, figures: str) -> str:
    """The present values in a table of figures."""
    key = ", ".join(FIGURES[figures])
    total = "CAST(sum(n) AS BIGINT) AS n"
    return f"SELECT {key}, {total} FROM {layout[figures]} GROUP BY {key} HAVING sum(n) > 0"


def _sorted(session: Session, layout: Layout, figures: str) -> list[Any]:
    schema = pa.schema([(name, pa.int64()) for name in (*FIGURES[figures], "n")])
    columns = [column.to_numpy() for column in session.table(summed(layout, figures), schema).columns]
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]
