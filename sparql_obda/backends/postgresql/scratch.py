"""The temporary tables of one transaction.

PostgreSQL holds a lock on each table that a transaction has created, even after dropping it, and its lock table has
room for a few thousand. So a transaction that keeps making scratch tables goes over to emptying and refilling them.
The first ones are created from their SELECT, which can run in parallel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from sparql_obda.backends.base import Session
from sparql_obda.sql.expression import Sql, fill

_CREATED_BEFORE_REUSE = 60
_PAGE_BYTES = 8192

Shape = tuple[tuple[bytes | None, int, int], ...]
"""The name, type and type modifier of each column."""


@dataclass(slots=True)
class _Table:
    number: int
    shape: Shape | None
    """This is None if the table will not be reused."""
    indexes: set[str] = field(default_factory=set)
    analysed_bytes: int | None = None


class ScratchTables:
    def __init__(self, session: Session, shape_of: Callable[[Sql], Shape]) -> None:
        self._session, self._shape_of = session, shape_of
        self._created = 0
        self._named: dict[Sql, _Table] = {}
        self._spare: dict[tuple[str, Shape], tuple[str, _Table]] = {}
        """These empty tables gave up their name to one of another shape. Each is listed with its present name."""

    def fill(self, name: str, select: Sql) -> int:
        shape = self._shape_of(select) if self._created >= _CREATED_BEFORE_REUSE else None
        self.drop(name)
        if (old := self._named.get(name)) is not None and old.shape is not None and old.shape != shape:
            spare = f"spare_{old.number}"
            self._session.execute(f"ALTER TABLE pg_temp.{name} RENAME TO {spare}")
            self._spare[name, old.shape] = spare, self._named.pop(name)
        if shape is not None and (name, shape) in self._spare:
            spare, self._named[name] = self._spare.pop((name, shape))
            self._session.execute(f"ALTER TABLE pg_temp.{spare} RENAME TO {name}")
        if name in self._named:
            return self._session.insert(f"pg_temp.{name}", select)
        self._created += 1
        self._named[name] = _Table(self._created, shape)
        return self._session.change(fill("CREATE TEMPORARY TABLE {} ON COMMIT DROP AS {}", name, select))

    def drop(self, name: str) -> None:
        if (table := self._named.get(name)) is None:
            return
        if table.shape is None:
            del self._named[name]
        # In the transaction that created a table, TRUNCATE works in place and adds nothing to the catalog.
        self._session.execute(f"{'TRUNCATE' if table.shape else 'DROP TABLE'} pg_temp.{name}")

    def needs_index(self, name: Sql, definition: str) -> bool:
        """Return False if this is a reused table that has the index already, and otherwise record that it gets it."""
        if (table := self._named.get(name)) is None:
            return True
        is_new = definition not in table.indexes
        table.indexes.add(definition)
        return is_new

    def needs_statistics(self, name: Sql) -> bool:
        """Return False if this is a reused table that is empty, or as tiny as when it was last analysed.

        Each ANALYZE leaves a dead version of a few catalog rows, through which every later statement has to search.
        """
        if (table := self._named.get(name)) is None or table.shape is None:
            return True
        [(size,)] = self._session.rows(fill("SELECT pg_relation_size('pg_temp.{}')", name))
        if table.analysed_bytes is not None and (not size or size == table.analysed_bytes <= _PAGE_BYTES):
            return False
        table.analysed_bytes = size
        return True
