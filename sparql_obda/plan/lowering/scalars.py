"""Expressions over a relation. A term is decoded only if the expression cannot be answered from its id."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from sparql_obda.plan.forms.forms import Constant, Id, has_type, is_bound
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.context import Context, Seed
from sparql_obda.plan.lowering.paths.zero_length import can_start, needs_seed
from sparql_obda.plan.lowering.sideways_bindings import with_sideways_bindings
from sparql_obda.plan.nodes import Barrier, Project, Subquery
from sparql_obda.plan.parameters import NOW, AmongIds, FreshLabel, TermId
from sparql_obda.plan.relations.joins import has_match
from sparql_obda.plan.relations.operators import decoded, from_clause, numbered, with_row_estimate
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.rdf.encoding import LITERAL_TYPES, RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Variable
from sparql_obda.sparql.algebra import Call, Exists, Expression
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.traversal import subexpressions
from sparql_obda.sql.expression import VOLATILE, Sql, fill
from sparql_obda.sql.functions.context import ExpressionContext
from sparql_obda.sql.functions.sharing import Lets
from sparql_obda.sql.primitives import ROW_KEY, as_text
from sparql_obda.sql.values.slots import Value
from sparql_obda.sql.values.values import native_value

T = TypeVar("T")

ROW = Variable("_:row label")
"""This holds a text that is unique to each solution, so BNODE("a") is one node in all of a solution's expressions."""

_TYPE_TESTS = {"ISIRI": {TermType.IRI}, "ISBLANK": {TermType.BLANK}, "ISLITERAL": LITERAL_TYPES}
# Among these, `=` is never an error, and holds only between a term and itself.
_PLAIN = RESOURCE_TYPES | {TermType.STRING}


def evaluated(
    relation: Relation, expressions: Sequence[Expression], context: Context, build: Callable[[Evaluator], T]
) -> tuple[Relation, T]:
    """Compile expressions with `build`, and return the relation whose columns they read, and the result."""
    builder = context.builder
    tests: dict[int, Variable] = {}
    for part in (part for expression in expressions for part in subexpressions(expression)):
        if isinstance(part, Exists) and id(part) not in tests:
            relation, test = exists(relation, part, context)
            tests[id(part)] = builder.variable("exists")
            relation = relation.binding(tests[id(part)], native_value(TermType.BOOLEAN, test, False, builder.dialect))
        elif isinstance(part, Call) and part.function == "BNODE" and part.arguments and ROW not in relation.bindings:
            label = fill("{} || {}", FreshLabel(builder.fresh("r")), as_text(ROW_KEY), traits=VOLATILE)
            relation = relation.binding(ROW, native_value(TermType.STRING, label, False, builder.dialect))
            relation, _ = _closed(relation, context)
    evaluator = Evaluator(relation, context, tests)
    result = build(evaluator)
    relation = evaluator.relation
    if evaluator.lets.layers:
        relation, alias = _closed(relation, context)
        evaluator = Evaluator(relation, context, tests)
        result = build(evaluator)
        tables = from_clause(relation, builder)
        for layer in evaluator.lets.layers:
            # All layers have one alias, so that the relation's columns keep their names.
            tables = Subquery(Barrier(Project(tables, tuple(layer.items()), extends=True)), alias)
        relation = replace(relation, tables=tables)
    helpers = set(tests.values())
    return replace(relation, bindings={v: form for v, form in relation.bindings.items() if v not in helpers}), result


def _closed(relation: Relation, context: Context) -> tuple[Relation, str]:
    outputs, alias = Outputs(relation.bindings, relation.order), context.builder.fresh()
    return outputs.read(Barrier(relation.select(outputs.columns)), alias, relation.distinct), alias


def exists(relation: Relation, test: Exists, context: Context) -> tuple[Relation, Sql]:
    """Build the EXISTS condition that the pattern matches, with the values of the relation's row substituted."""
    builder = context.builder
    relation = context.completed(relation)
    outer = frozenset(exposed_variables(test.pattern) & relation.bindings.keys())
    starts = {variable for variable in outer if can_start(relation.bindings[variable], context)}
    if not needs_seed(test.pattern, outer, starts):
        relation, sideways = with_sideways_bindings(relation, None, test.pattern, context)
        if relation.empty:
            return relation, "FALSE"
        # A substituted value is a constant, and so has a path of length zero even if the graph lacks it.
        sideways = sideways and replace(sideways, nodes=outer)
        inner = context.lower(
            test.pattern, as_set=True, seed=None, sideways=sideways, around=context.forms_in(relation)
        )
        return has_match(relation, inner, builder)
    rows, key = numbered(relation, builder)
    seeded = replace(context, as_set=True, seed=Seed(rows, key, outer), sideways=None, around=None)
    inner = seeded.completed(seeded.lower(test.pattern))
    return has_match(rows.read(builder), with_row_estimate(inner.project({key}), builder), builder)


class Evaluator:
    """Supplies the expression compiler with variables, joining in the dictionary on demand."""

    def __init__(self, relation: Relation, context: Context, tests: dict[int, Variable]) -> None:
        self.relation = relation
        self._builder = builder = context.builder
        self._tests = tests
        self.lets = Lets(lambda: builder.fresh("let"))
        self.expressions = ExpressionContext(
            builder.dialect, self._lookup, self.lets, self._from_ids, NOW, self._row_key
        )

    def _lookup(self, variable: Variable) -> Value:
        self.relation, value = decoded(self.relation, variable, self._builder)
        return value

    def _row_key(self) -> Sql:
        return next(iter(self._lookup(ROW).slots.values()))

    def _from_ids(self, expression: Expression) -> Value | None:
        if isinstance(expression, Exists):
            return self._lookup(self._tests[id(expression)])
        if not isinstance(expression, Call) or not expression.arguments:
            return None
        function, arguments = expression.function, expression.arguments
        raw = self.relation.bindings.get(arguments[0]) if isinstance(arguments[0], Variable) else None
        if isinstance(raw, TemplateTerm) and len(arguments) == 1 and function == "BOUND":
            return self._boolean(is_bound(raw), False)
        if isinstance(raw, TemplateTerm) and len(arguments) == 1 and function in _TYPE_TESTS:
            return self._boolean(has_type(raw, _TYPE_TESTS[function]), raw.nullable)
        if function in ("=", "!=", "SAMETERM") and self._id(arguments[0]) is None:
            arguments = arguments[::-1]
        form = self._id(arguments[0])
        if form is None:
            return None
        if function == "BOUND":
            return self._boolean(is_bound(form), False)
        if function in _TYPE_TESTS and len(arguments) == 1:
            return self._boolean(has_type(form, _TYPE_TESTS[function]), form.nullable)
        if function in ("=", "!=", "SAMETERM") and len(arguments) == 2:
            other = self._id(arguments[1]) or self._constant(arguments[1])
            if other is not None and (function == "SAMETERM" or compares_ids(form, other)):
                sql = other.sql if isinstance(other, Id) else TermId(other.term)
                operator = "<>" if function == "!=" else "="
                return self._boolean(fill("{} {} {}", form.sql, operator, sql), form.nullable or other.nullable)
        if function == "IN" and len(arguments) > 1:
            return self._membership(form, map(self._constant, arguments[1:]))
        return None

    def _membership(self, form: Id, members: Iterable[Constant | None]) -> Value | None:
        terms = []
        for member in members:
            if member is None or not compares_ids(form, member):
                return None
            terms.append(member.term)
        return self._boolean(fill("{} {}", form.sql, AmongIds(tuple(terms))), form.nullable)

    def _id(self, expression: Expression) -> Id | None:
        form = self.relation.bindings.get(expression) if isinstance(expression, Variable) else None
        return form if isinstance(form, Id) else None

    def _constant(self, expression: Expression) -> Constant | None:
        if isinstance(expression, Iri | BlankNode | Literal):
            return Constant(expression)
        form = self.relation.bindings.get(expression) if isinstance(expression, Variable) else None
        return form if isinstance(form, Constant) else None

    def _boolean(self, sql: Sql, nullable: bool) -> Value:
        return native_value(TermType.BOOLEAN, sql, nullable, self._builder.dialect)


def compares_ids(a: Id, b: Id | Constant) -> bool:
    return a.types <= RESOURCE_TYPES or b.types <= RESOURCE_TYPES or a.types | b.types <= _PLAIN
