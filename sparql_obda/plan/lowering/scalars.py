"""Expressions over a relation. A term is decoded only if the expression cannot be answered from its id."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from sparql_obda.plan.forms.forms import Constant, Id, has_type, is_bound
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.context import Context, Seed, numbered
from sparql_obda.plan.lowering.sideways_bindings import with_partner
from sparql_obda.plan.lowering.zero_length_paths import can_start, needs_seed
from sparql_obda.plan.relations.joins import has_match
from sparql_obda.plan.relations.operators import Outputs, Relation, decoded
from sparql_obda.rdf.encoding import LITERAL_TYPES, RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Variable
from sparql_obda.sparql.algebra import Call, Exists, Expression
from sparql_obda.sparql.bindings import exposed
from sparql_obda.sparql.traversal import is_volatile, subexpressions
from sparql_obda.sql.functions import compiler
from sparql_obda.sql.inline import one_of
from sparql_obda.sql.values.values import Value, native_value

T = TypeVar("T")

ROW = Variable("_:row label")
"""A text that is unique to each solution: BNODE("a") gives one node for all of a solution's expressions."""

_TYPE_TESTS = {"ISIRI": {TermType.IRI}, "ISBLANK": {TermType.BLANK}, "ISLITERAL": LITERAL_TYPES}
# Among these, `=` is never an error, and holds only between a term and itself.
_PLAIN = RESOURCE_TYPES | {TermType.STRING}


def evaluated(
    relation: Relation, expressions: Sequence[Expression], context: Context, build: Callable[[Evaluator], T]
) -> tuple[Relation, T]:
    """What `build` makes of the expressions, and the relation over whose columns that is written."""
    statement = context.statement
    statement.repeatable &= not any(map(is_volatile, expressions))
    tests: dict[int, Variable] = {}
    for part in (part for expression in expressions for part in subexpressions(expression)):
        if isinstance(part, Exists) and id(part) not in tests:
            relation, test = exists(relation, part, context)
            tests[id(part)] = statement.variable("exists")
            relation = relation.binding(tests[id(part)], native_value(TermType.BOOLEAN, test, False, statement.dialect))
        elif isinstance(part, Call) and part.function in ("NOW", "BNODE"):
            statement.reusable = False
            if part.arguments and ROW not in relation.bindings:
                label = f"'r{secrets.token_hex(8)}_' || CAST({statement.dialect.row_key} AS TEXT)"
                relation = relation.binding(ROW, native_value(TermType.STRING, label, False, statement.dialect))
                relation, _ = _closed(relation, context)
    evaluator = Evaluator(relation, context, tests)
    result = build(evaluator)
    relation = evaluator.relation
    if evaluator.lets.layers:
        relation, alias = _closed(relation, context)
        evaluator = Evaluator(relation, context, tests)
        result = build(evaluator)
        relation = replace(relation, tables=evaluator.lets.over(relation.tables, alias, statement.dialect.fence))
    helpers = set(tests.values())
    return replace(relation, bindings={v: form for v, form in relation.bindings.items() if v not in helpers}), result


def _closed(relation: Relation, context: Context) -> tuple[Relation, str]:
    outputs, alias = Outputs(relation.bindings, relation.order), context.statement.fresh()
    select = relation.select(outputs.listed()) + context.statement.dialect.fence
    return outputs.read(f"({select})", alias, relation.distinct), alias


def exists(relation: Relation, test: Exists, context: Context) -> tuple[Relation, str]:
    """The condition that the pattern matches, with the values of the relation's row put in."""
    statement = context.statement
    relation = context.completed(relation)
    outer = frozenset(exposed(test.pattern) & relation.bindings.keys())
    starts = {variable for variable in outer if can_start(relation.bindings[variable], context)}
    if not needs_seed(test.pattern, outer, starts):
        relation, partner = with_partner(relation, None, test.pattern, context)
        if relation.empty:
            return relation, "FALSE"
        # A value that is put in is a constant, and so has a path of length zero even if the graph lacks it.
        partner = partner and replace(partner, nodes=outer)
        inner = context.compile(
            test.pattern, as_set=True, seed=None, partner=partner, around=context.forms_in(relation)
        )
        return has_match(relation, inner, statement)
    rows, key = numbered(relation, statement)
    seeded = replace(context, as_set=True, seed=Seed(rows, key, outer), partner=None, around=None)
    inner = seeded.completed(seeded.compile(test.pattern))
    return has_match(rows.read(statement), inner.project({key}), statement)


class Evaluator:
    """Gives the expression compiler its variables, joining the dictionary in as it asks for them."""

    def __init__(self, relation: Relation, context: Context, tests: dict[int, Variable]) -> None:
        self.relation = relation
        self._statement = statement = context.statement
        self._tests = tests
        self.lets = compiler.Lets(lambda: statement.fresh("let"))
        self.expressions = compiler.Context(
            statement.dialect, self._lookup, self.lets, self._from_ids, context.job.now, self._row_key
        )

    def _lookup(self, variable: Variable) -> Value:
        self.relation, value = decoded(self.relation, variable, self._statement)
        return value

    def _row_key(self) -> str:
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
            if other is not None and (function == "SAMETERM" or _by_identity(form, other)):
                sql = other.sql if isinstance(other, Id) else self._statement.id_of(other.term)
                operator = "<>" if function == "!=" else "="
                return self._boolean(f"{form.sql} {operator} {sql}", form.nullable or other.nullable)
        if function == "IN" and len(arguments) > 1:
            return self._membership(form, map(self._constant, arguments[1:]))
        return None

    def _membership(self, form: Id, members: Iterable[Constant | None]) -> Value | None:
        terms = []
        for member in members:
            if member is None or not _by_identity(form, member):
                return None
            terms.append(member.term)
        self._statement.look_up(terms)
        ids = {self._statement.id_of(term) for term in terms}
        return self._boolean(one_of(form.sql, ids, self._statement.dialect), form.nullable)

    def _id(self, expression: Expression) -> Id | None:
        form = self.relation.bindings.get(expression) if isinstance(expression, Variable) else None
        return form if isinstance(form, Id) else None

    def _constant(self, expression: Expression) -> Constant | None:
        if isinstance(expression, Iri | BlankNode | Literal):
            return Constant(expression)
        form = self.relation.bindings.get(expression) if isinstance(expression, Variable) else None
        return form if isinstance(form, Constant) else None

    def _boolean(self, sql: str, nullable: bool) -> Value:
        return native_value(TermType.BOOLEAN, sql, nullable, self._statement.dialect)


def _by_identity(a: Id, b: Id | Constant) -> bool:
    return a.types <= RESOURCE_TYPES or b.types <= RESOURCE_TYPES or a.types | b.types <= _PLAIN
