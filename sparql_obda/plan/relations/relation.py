"""A relation is a plan that is still open to more joins and conditions, with the form of each of its variables."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from sparql_obda.plan.forms.forms import Constant, Form, columns_of, with_columns
from sparql_obda.plan.nodes import ONE_ROW, Columns, Filter, Node, Order, Project, Sort, Subquery
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.expression import Column, Sql


@dataclass(frozen=True, slots=True)
class Relation:
    tables: Node | None = None
    """This is the FROM clause. Without one there is a single row."""
    conditions: tuple[Sql, ...] = ()
    bindings: Mapping[Variable, Form] = field(default_factory=dict)
    """A variable that is missing here is unbound."""
    distinct: bool = False
    """Whether no two rows have the same bindings."""
    order: Order = ()
    joins: int = 0
    """This counts the joins that the database's optimiser would have to order together."""

    @property
    def empty(self) -> bool:
        return self.conditions[:1] == ("FALSE",)

    def where(self, *conditions: Sql) -> Relation:
        if "FALSE" in conditions:
            return EMPTY
        conditions = (*self.conditions, *(c for c in conditions if c != "TRUE"))
        return Relation(self.tables, conditions, self.bindings, self.distinct, self.order, self.joins)

    def with_bindings(self, bindings: Mapping[Variable, Form]) -> Relation:
        return Relation(self.tables, self.conditions, bindings, self.distinct, self.order, self.joins)

    def binding(self, variable: Variable, form: Form) -> Relation:
        return self.with_bindings({**self.bindings, variable: form})

    def project(self, variables: Collection[Variable]) -> Relation:
        variables = set(variables) if isinstance(variables, list | tuple) else variables
        kept = {variable: form for variable, form in self.bindings.items() if variable in variables}
        if len(kept) == len(self.bindings):
            return self
        lost = any(not isinstance(form, Constant) for variable, form in self.bindings.items() if variable not in kept)
        return Relation(self.tables, self.conditions, kept, self.distinct and not lost, self.order, self.joins)

    def renamed(self, names: Mapping[Variable, Variable]) -> Relation:
        return self.with_bindings({names.get(old, old): form for old, form in self.bindings.items()})

    def rows(self) -> Node:
        """Return the tables under their conditions, in no order."""
        tables = self.tables or ONE_ROW
        return Filter(tables, self.conditions) if self.conditions else tables

    def select(self, columns: Iterable[tuple[str, Sql]] = (), *, ordered: bool = False) -> Project:
        return Project(Sort(self.rows(), self.order) if ordered and self.order else self.rows(), tuple(columns))


UNIT = Relation(distinct=True)
EMPTY = Relation(conditions=("FALSE",), distinct=True)


class Outputs:
    """The columns that pass some variables and sort keys out of a query, and how to read them from outside."""

    def __init__(self, bindings: Mapping[Variable, Form], order: Order = ()) -> None:
        self._columns: dict[str, Sql] = {}
        self._forms = {
            variable: (form, [self.add(sql, variable.name) for sql in columns_of(form)])
            for variable, form in bindings.items()
        }
        self._order = [(self.add(sql, "key"), descending) for sql, descending in order]

    @property
    def columns(self) -> Columns:
        return tuple(self._columns.items())

    def add(self, sql: Sql, hint: str) -> str:
        name = f"{_stem(hint[:20])}_{len(self._columns)}"
        self._columns[name] = sql
        return name

    def read(self, query: Node, alias: str, distinct: bool = False) -> Relation:
        """Return the rows of a query that has these columns."""
        return self.of_table(Subquery(query, alias), alias, distinct)

    def of_table(
        self, table: Node | None, alias: str | int, distinct: bool = False, only: Iterable[Variable] | None = None
    ) -> Relation:
        forms = self._forms if only is None else {v: self._forms[v] for v in only if v in self._forms}
        bindings = {
            variable: with_columns(form, [Column(alias, name) for name in names])
            for variable, (form, names) in forms.items()
        }
        distinct = distinct and len(forms) == len(self._forms)
        order = tuple((Column(alias, name), descending) for name, descending in self._order)
        return Relation(table, (), bindings, distinct, order)


@lru_cache(1024)
def _stem(hint: str) -> str:
    return re.sub("^[^a-z]+|[^a-z0-9]", "", hint.lower()) or "v"
