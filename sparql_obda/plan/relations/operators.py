"""Relations: SELECTs that are still open to more joins and conditions, and the ways to close them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sparql_obda.plan.forms.forms import Constant, Form, Id, bare, columns_of, with_columns
from sparql_obda.plan.forms.template_terms import TemplateTerm, value_of
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.inline import one_of
from sparql_obda.sql.values import values
from sparql_obda.sql.values.values import Value

MOST_JOINS = 24
"""Ordering hundreds of joins takes either database minutes, so longer runs are cut into parts that it plans apart."""

_MOST_FEIGNED = 100_000

Order = tuple[tuple[str, bool], ...]
"""Sort keys, each with whether it descends."""


@dataclass(frozen=True, slots=True)
class Relation:
    tables: str = ""
    """The FROM clause. Without one there is a single row."""
    conditions: tuple[str, ...] = ()
    bindings: Mapping[Variable, Form] = field(default_factory=dict)
    """A variable that is missing here is unbound."""
    distinct: bool = False
    """Whether no two rows have the same bindings."""
    order: Order = ()
    joined: bool = False
    """Whether `tables` is a join, and needs brackets inside another."""
    joins: int = 0
    """How many joins the database's optimiser would have to order together."""

    @property
    def empty(self) -> bool:
        return "FALSE" in self.conditions

    def where(self, *conditions: str) -> Relation:
        if "FALSE" in conditions:
            return EMPTY
        return replace(self, conditions=(*self.conditions, *(c for c in conditions if c != "TRUE")))

    def binding(self, variable: Variable, form: Form) -> Relation:
        return replace(self, bindings={**self.bindings, variable: form})

    def project(self, variables: Collection[Variable]) -> Relation:
        kept = {variable: form for variable, form in self.bindings.items() if variable in variables}
        lost = any(not isinstance(form, Constant) for variable, form in self.bindings.items() if variable not in kept)
        return replace(self, bindings=kept, distinct=self.distinct and not lost)

    def renamed(self, names: Mapping[Variable, Variable]) -> Relation:
        return replace(self, bindings={names.get(old, old): form for old, form in self.bindings.items()})

    def select(self, columns: Sequence[str], modifier: str = "") -> str:
        sql = f"SELECT {modifier}{', '.join(columns) or '1 AS one'}"
        if self.tables:
            sql += f"\nFROM {self.tables}"
        return f"{sql}\nWHERE {' AND '.join(self.conditions)}" if self.conditions else sql


UNIT = Relation(distinct=True)
EMPTY = Relation(conditions=("FALSE",), distinct=True)


class Outputs:
    """The columns that pass some variables and sort keys out of a SELECT, and how to read them from outside."""

    def __init__(self, bindings: Mapping[Variable, Form], order: Order = ()) -> None:
        self.columns: dict[str, str] = {}
        self._forms = {
            variable: (form, [self.add(sql, variable.name) for sql in columns_of(form)])
            for variable, form in bindings.items()
        }
        self._order = [(self.add(sql, "key"), descending) for sql, descending in order]

    def add(self, sql: str, hint: str) -> str:
        name = f"{re.sub('^[^a-z]+|[^a-z0-9]', '', hint[:20].lower()) or 'v'}_{len(self.columns)}"
        self.columns[name] = sql
        return name

    def listed(self) -> list[str]:
        return [f"{sql} AS {name}" for name, sql in self.columns.items()]

    def read(self, table: str, alias: str, distinct: bool = False) -> Relation:
        bindings = {
            variable: with_columns(form, [f"{alias}.{name}" for name in names])
            for variable, (form, names) in self._forms.items()
        }
        order = tuple((f"{alias}.{name}", descending) for name, descending in self._order)
        return Relation(f"{table} AS {alias}", (), bindings, distinct, order)


@dataclass(frozen=True, slots=True)
class Shared:
    """A relation that is computed once, and can be read many times."""

    name: str
    outputs: Outputs
    distinct: bool

    def read(self, statement: Statement) -> Relation:
        return self.outputs.read(self.name, statement.fresh(), self.distinct)


def close(relation: Relation, statement: Statement, tail: str = "") -> Relation:
    """The same rows from one subquery, so that every form is made of plain columns."""
    if relation.empty:
        return EMPTY
    outputs = Outputs(relation.bindings, relation.order)
    closed = outputs.read(f"({relation.select(outputs.listed())}{tail})", statement.fresh(), relation.distinct)
    return closed if tail else replace(closed, joins=relation.joins)


def with_row_estimate(relation: Relation, statement: Statement, rows: float = 1000) -> Relation:
    """The same rows, with a branch that has none but is estimated at `rows`.

    PostgreSQL takes many a join to give one row, and then joins two such by comparing all their real rows.
    """
    if statement.dialect.name != "postgresql" or relation.order:
        return relation
    nulls = ", ".join(["NULL"] * (len(Outputs(relation.bindings).columns) or 1))
    series = f"generate_series(1, {min(round(rows), _MOST_FEIGNED)})"
    return close(relation, statement, f" UNION ALL SELECT {nulls} FROM {series} WHERE (SELECT FALSE)")


def bounded(relation: Relation, statement: Statement) -> Relation:
    """The same rows, fit for one more join."""
    return relation if relation.joins < MOST_JOINS else share(relation, statement).read(statement)


def share(relation: Relation, statement: Statement) -> Shared:
    outputs = Outputs(relation.bindings, relation.order)
    name = statement.fresh("shared")
    statement.define(name, relation.select(outputs.listed()))
    return Shared(name, outputs, relation.distinct)


def keyed(relation: Relation, statement: Statement) -> dict[Variable, Form]:
    """The bindings in forms whose columns are equal exactly when the terms are the same."""
    return {
        variable: values.canonical(form, statement.dialect) if isinstance(form, Value) else bare(form)
        for variable, form in relation.bindings.items()
    }


def distinct(relation: Relation, statement: Statement) -> Relation:
    if relation.distinct or relation.empty:
        return relation
    if relation.order:
        return _first_of_each(relation, statement)
    outputs = Outputs(keyed(relation, statement))
    select = relation.select(outputs.listed(), "DISTINCT ") if outputs.columns else relation.select([]) + " LIMIT 1"
    return outputs.read(f"({select})", statement.fresh(), True)


def _first_of_each(relation: Relation, statement: Statement) -> Relation:
    """Each solution takes the place of its first occurrence in the order."""
    place = ((f"row_number() OVER ({order_by(relation.order)})", False),)
    ranked = close(replace(relation, bindings=keyed(relation, statement), order=place), statement)
    outputs = Outputs(ranked.bindings, ((f"min({ranked.order[0][0]})", False),))
    keys = list(outputs.columns.values())[:-1]
    tail = f" GROUP BY {', '.join(keys)}" if keys else " HAVING count(*) > 0"
    return outputs.read(f"({ranked.select(outputs.listed())}{tail})", statement.fresh(), True)


def sort_keys(order: Order) -> list[str]:
    return [f"{sql} DESC NULLS LAST" if descending else f"{sql} ASC NULLS FIRST" for sql, descending in order]


def order_by(order: Order) -> str:
    return f"ORDER BY {', '.join(sort_keys(order))}" if order else ""


def decoded(relation: Relation, variable: Variable, statement: Statement, last: bool = False) -> tuple[Relation, Value]:
    """The variable's term, and the relation with the dictionary joined in if that takes it. `last` is for output."""
    form = relation.bindings.get(variable)
    match form:
        case None:
            return relation, values.UNBOUND
        case Constant(term):
            return relation, values.constant_value(term, statement.dialect)
        case TemplateTerm():
            return relation, value_of(form, statement.dialect)
        case Id(value=None):
            alias = statement.fresh("d")
            value = values.stored_value(alias, form.types, form.nullable, statement.dialect)
            on = f"{alias}.id = {form.sql}"
            if not last:
                # This keeps a condition on the term away from rows that it was not compiled for.
                on += f" AND {one_of(f'{alias}.type', form.types, statement.dialect)}"
            join = f"{'LEFT ' if form.nullable else ''}JOIN {statement.terms(form.local)} AS {alias} ON {on}"
            if last and statement.looks_terms_up:
                row = f"SELECT * FROM {statement.terms(form.local)} AS {alias} WHERE {on}{statement.dialect.fence}"
                join = f"{'LEFT ' if form.nullable else ''}JOIN LATERAL ({row}) AS {alias} ON TRUE"
            tables = f"{from_clause(relation, statement)}\n{join}"
            relation = replace(relation, tables=tables, joined=True, joins=relation.joins + 1)
            return relation.binding(variable, replace(form, value=value)), value
        case Id():
            assert form.value is not None
            return relation, form.value
    return relation, form


def from_clause(relation: Relation, statement: Statement) -> str:
    return relation.tables or f"(SELECT 1 AS one) AS {statement.fresh()}"
