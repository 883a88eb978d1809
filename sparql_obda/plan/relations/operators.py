"""The operators on one relation: subqueries, materialisation, DISTINCT, slices and decoding."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sparql_obda.plan import nodes
from sparql_obda.plan.forms.forms import Constant, Form, Id, undecoded
from sparql_obda.plan.forms.template_terms import TemplateTerm, value_of
from sparql_obda.plan.printer import sort_keys
from sparql_obda.plan.relations.relation import EMPTY, Outputs, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import RowsParameter
from sparql_obda.rdf.terms import Literal, Variable
from sparql_obda.sql.expression import VOLATILE, Sql, call, fill
from sparql_obda.sql.primitives import ROW_KEY, row_number
from sparql_obda.sql.values import values
from sparql_obda.sql.values.slots import ANY_UNPARSED, UNBOUND, Unparsed, Value

MOST_JOINS = 24
"""Join ordering takes minutes for hundreds of joins, so longer runs are cut into parts that are planned separately."""

_LARGEST_ESTIMATE = 100_000


@dataclass(frozen=True, slots=True)
class Shared:
    """A relation that is computed once, and can be read many times."""

    table: nodes.Materialise
    outputs: Outputs
    distinct: bool

    def read(self, builder: PlanBuilder, only: Iterable[Variable] | None = None) -> Relation:
        """Read all the variables, or `only` some, which takes no time for the others."""
        alias = builder.fresh()
        return self.outputs.of_table(nodes.Read(self.table, alias), alias, self.distinct, only)


def close(relation: Relation, builder: PlanBuilder, *, barrier: bool = False) -> Relation:
    """Read the same rows from one subquery, so that every form is made of plain columns."""
    if relation.empty:
        return EMPTY
    outputs = Outputs(relation.bindings, relation.order)
    query = relation.select(outputs.columns)
    closed = outputs.read(nodes.Barrier(query) if barrier else query, builder.fresh(), relation.distinct)
    return closed if barrier or not relation.joins else replace(closed, joins=relation.joins)


def sliced(
    relation: Relation, builder: PlanBuilder, limit: Sql | int | None, offset: Sql | int = 0, ties: nodes.Order = ()
) -> Relation:
    """Apply LIMIT and OFFSET in the relation's order, and then in that of `ties`."""
    if relation.empty:
        return EMPTY
    outputs = Outputs(relation.bindings, relation.order)
    query = nodes.Slice(
        replace(relation, order=relation.order + ties).select(outputs.columns, ordered=True), limit, offset
    )
    return outputs.read(query, builder.fresh(), relation.distinct)


def drawn(relation: Relation, builder: PlanBuilder, count: int) -> Relation:
    """Draw a random sample of `count` rows."""
    outputs = Outputs(relation.bindings)
    shuffled = replace(relation, order=((call("random", traits=VOLATILE), False),)).select(
        outputs.columns, ordered=True
    )
    return outputs.read(nodes.Slice(shuffled, count), builder.fresh(), relation.distinct)


def counted(relation: Relation) -> nodes.Aggregate:
    return nodes.Aggregate(relation.rows(), (), (("n", "count(*)"),))


def scalar(query: nodes.Node) -> Sql:
    """Use a query of one row and one column as an expression."""
    return fill("({})", nodes.Nested(query))


def with_row_estimate(relation: Relation, builder: PlanBuilder, rows: float = 1000) -> Relation:
    """Tell the database how many rows to expect, if it needs that.

    PostgreSQL takes many a join to give one row, and then joins two such by comparing all their real rows.
    """
    if not builder.dialect.needs_row_estimates or relation.order or relation.empty:
        return relation
    outputs = Outputs(relation.bindings)
    query = nodes.RowEstimate(relation.select(outputs.columns), min(round(rows), _LARGEST_ESTIMATE))
    return outputs.read(query, builder.fresh(), relation.distinct)


def bounded(relation: Relation, builder: PlanBuilder) -> Relation:
    """Materialise the relation if it has reached the limit on joins, so that it can take part in another."""
    return relation if relation.joins < MOST_JOINS else share(relation, builder).read(builder)


def share(relation: Relation, builder: PlanBuilder) -> Shared:
    outputs = Outputs(relation.bindings, relation.order)
    return Shared(
        nodes.Materialise(relation.select(outputs.columns), builder.fresh("shared")), outputs, relation.distinct
    )


def numbered(relation: Relation, builder: PlanBuilder) -> tuple[Shared, Variable]:
    """Give each row a number of its own, which is compared as an id is, and never decoded."""
    key = builder.variable("row")
    return share(replace(relation.binding(key, Id(ROW_KEY, frozenset({TermType.IRI}))), distinct=True), builder), key


def keyed(relation: Relation, builder: PlanBuilder) -> dict[Variable, Form]:
    """Return the bindings in forms whose columns are equal exactly when the terms are the same."""
    return {
        variable: values.canonical(form, builder.dialect) if isinstance(form, Value) else undecoded(form)
        for variable, form in relation.bindings.items()
    }


def distinct(relation: Relation, builder: PlanBuilder) -> Relation:
    if relation.distinct or relation.empty:
        return relation
    if relation.order:
        return _first_of_each(relation, builder)
    outputs = Outputs(keyed(relation, builder))
    rows = relation.select(outputs.columns)
    return outputs.read(nodes.Distinct(rows) if rows.columns else nodes.Slice(rows, 1), builder.fresh(), True)


def _first_of_each(relation: Relation, builder: PlanBuilder) -> Relation:
    """Remove duplicates from ordered rows, keeping each solution at the position of its first occurrence."""
    place = ((row_number(order=sort_keys(relation.order)), False),)
    ranked = close(replace(relation, bindings=keyed(relation, builder), order=place), builder)
    outputs = Outputs(ranked.bindings, ((fill("min({})", ranked.order[0][0]), False),))
    keys, first = outputs.columns[:-1], outputs.columns[-1:]
    return outputs.read(
        nodes.Aggregate(ranked.rows(), keys, first, None if keys else "count(*) > 0"), builder.fresh(), True
    )


def decoded(relation: Relation, variable: Variable, builder: PlanBuilder, last: bool = False) -> tuple[Relation, Value]:
    """Return the variable's term, joining in the dictionary if necessary. `last` is set when decoding the output."""
    form = relation.bindings.get(variable)
    match form:
        case None:
            return relation, UNBOUND
        case Constant(term):
            return relation, values.constant_value(term, builder.dialect)
        case TemplateTerm():
            return relation, value_of(form, builder.dialect)
        case Id(sql, types, nullable, constants, None):
            alias = builder.fresh("d")
            value = values.stored_value(alias, types, nullable, builder.dialect, _unparsed(form, builder))
            tables = nodes.Decode(
                from_clause(relation, builder), sql, alias, nullable, constants, None if last else types
            )
            bindings = {**relation.bindings, variable: Id(sql, types, nullable, constants, value)}
            joins = relation.joins + 1
            return Relation(tables, relation.conditions, bindings, relation.distinct, relation.order, joins), value
        case Id():
            assert form.value is not None
            return relation, form.value
    return relation, form


def _unparsed(form: Id, builder: PlanBuilder) -> Unparsed:
    if not form.types & {TermType.DECIMAL, TermType.OTHER}:
        return Unparsed()
    if any(isinstance(constant, RowsParameter) for constant in form.constants):
        return ANY_UNPARSED
    datatypes = frozenset(constant.datatype for constant in form.constants if isinstance(constant, Literal))
    return Unparsed(datatypes, frozenset({builder.source.holds_unparsed}))


def from_clause(relation: Relation, builder: PlanBuilder) -> nodes.Node:
    return relation.tables or nodes.Subquery(nodes.Project(nodes.ONE_ROW), builder.fresh())
