"""A logical table of a mapping, as scans of the database's tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sparql_obda.sources.mapping.unfolding.branches import Branch, moving
from sparql_obda.sources.mapping.unfolding.tables import SqlColumn, SqlTable


class Logical(NamedTuple):
    body: Branch
    names: Sequence[str]
    columns: Sequence[SqlColumn]

    def after(self, other: Logical) -> Logical:
        """Renumber the scans to follow those of `other`, and put its tables in front of this body's."""
        move = moving({n: n + len(other.body.tables) for n in range(len(self.body.tables))})
        columns = [
            c._replace(raw=move(c.raw), exact=move(c.exact), double=c.double and move(c.double)) for c in self.columns
        ]
        return Logical(self.body.rewritten(move, other.body.tables + self.body.tables), self.names, columns)


def whole(table: SqlTable) -> Logical:
    return Logical(Branch((table,)), [column.name for column in table.columns], table.columns)
