"""Joins on values. `=` compares numbers of any type, and much else, by a test that no database can hash.

    ?a :v ?x . ?b :w ?y FILTER(?x + 1 = ?y)

So the parts that share no variable are lowered on their own. Each gets keys that are equal wherever the values are, and
they are joined on those. The condition itself is then tested on the few pairs that are left.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparql_obda.plan.forms.forms import Id
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.factors import Factors, factors, scopes_of_factors
from sparql_obda.plan.lowering.scalars import compares_ids, evaluated
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import share
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Literal, Variable
from sparql_obda.rdf.vocabulary import XSD_BOOLEAN
from sparql_obda.sparql import algebra
from sparql_obda.sparql.algebra import Call, Expression
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.passes.filters import conjuncts, filtered
from sparql_obda.sparql.scope import operands
from sparql_obda.sparql.traversal import has_exists, is_volatile
from sparql_obda.sql.functions.compiler import compile_expression
from sparql_obda.sql.functions.join_keys import join_keys
from sparql_obda.sql.values.slots import Value

Filtering = Callable[[Relation, Expression, Context], Relation]
_FALSE = Literal("false", XSD_BOOLEAN)
_MOST_DISJUNCTS = 8
_OPAQUE = frozenset({TermType.IRI})


class Equation(NamedTuple):
    left: Expression
    right: Expression


def lower_value_join(pattern: algebra.Filter, context: Context, filtering: Filtering) -> Relation | None:
    """Lower a filter that equates the values of independent parts, or return None if it does not."""
    conditions = conjuncts(pattern.condition)
    if context.builder.dialect.nested_loops or is_volatile(pattern.condition) or not any(map(_may_join, conditions)):
        return None
    outer = frozenset() if context.seed is None else context.seed.variables
    read = exposed_variables(pattern.pattern)
    scopes = [read, outer - read] if outer else scopes_of_factors(pattern.pattern)
    if not any(_ways(c, scopes[n], scope) for c in conditions for n in range(len(scopes)) for scope in scopes[:n]):
        return None
    if outer and not outer.isdisjoint(read):
        return None
    split = Factors([pattern.pattern], [], []) if outer else factors(pattern.pattern, context)
    conditions += split.conditions
    relations = []
    for part in split.parts:
        scope = exposed_variables(part)
        own = [c for c in conditions if not has_exists(c) and operands(c) and set(operands(c)) <= scope]
        conditions = [c for c in conditions if not any(c is other for other in own)]
        relations.append(context.lower(filtered(part, own), seed=None, sideways=None))
    if context.seed is not None:
        relations.insert(0, context.seed.rows.read(context.builder).project({*context.partition, *outer}))
    result = relations.pop(0)
    while relations:
        linked = (n for n, r in enumerate(relations) if any(_ways(c, result.bindings, r.bindings) for c in conditions))
        result = join_on_values(result, relations.pop(next(linked, 0)), conditions, context, filtering)
    return split.unflagged(filtering(result, Call("&&", tuple(conditions)), context) if conditions else result)


def needs_keys(left: Relation, right: Relation, condition: Expression, context: Context) -> bool:
    """Whether only the values that the condition equates link two relations."""
    if context.builder.dialect.nested_loops or not left.bindings.keys().isdisjoint(right.bindings):
        return False
    found = (_ways(part, left.bindings, right.bindings) for part in conjuncts(condition))
    return any(len(ways) > 1 or not all(_is_hashed(e, left, right) for e in ways[0]) for ways in found if ways)


def join_on_values(
    left: Relation, right: Relation, conditions: Sequence[Expression], context: Context, filtering: Filtering
) -> Relation:
    """Join two relations, leaving out pairs that fail the conditions. The caller still has to test those that stay."""
    builder = context.builder
    if left.empty or right.empty:
        return join(left, right, builder)
    # A variable that both sides have may be unbound on one of them.
    own = left.bindings.keys() - right.bindings.keys(), right.bindings.keys() - left.bindings.keys()
    found = [(condition, ways) for condition in conditions if (ways := _ways(condition, *own))]
    certain = [equation for _, ways in found if len(ways) == 1 for equation in ways[0]]
    if certain or not found:
        return _keyed_join(left, right, certain, context)
    # Each disjunct has a join of its own, without the pairs that an earlier one gives.
    condition, ways = found[0]
    assert isinstance(condition, Call)
    lefts, rights, branches = share(left, builder), share(right, builder), []
    disjuncts = _disjuncts(condition)
    for n, equations in enumerate(ways):
        earlier = [Call("!", (Call("COALESCE", (disjunct, _FALSE)),)) for disjunct in disjuncts[:n]]
        pairs = _keyed_join(lefts.read(builder), rights.read(builder), equations, context)
        branches.append(filtering(pairs, Call("&&", (disjuncts[n], *earlier)), context))
    return union(branches, builder)


def _keyed_join(left: Relation, right: Relation, equations: Iterable[Equation], context: Context) -> Relation:
    builder, keys = context.builder, set()
    for equation in equations:
        if _is_hashed(equation, left, right):
            continue
        (left, a), (right, b) = _computed(left, equation.left, context), _computed(right, equation.right, context)
        bound_a, bound_b, pairs = join_keys(builder.dialect, a, b)
        left, right = left.where(bound_a), right.where(bound_b)
        for x, y in pairs:
            keys.add(key := builder.variable("key"))
            left, right = left.binding(key, Id(x, _OPAQUE)), right.binding(key, Id(y, _OPAQUE))
    joined = join(left, right, builder)
    return replace(joined.project(joined.bindings.keys() - keys), distinct=joined.distinct)


def _computed(relation: Relation, expression: Expression, context: Context) -> tuple[Relation, Value]:
    return evaluated(relation, [expression], context, lambda e: compile_expression(expression, e.expressions))


def _is_hashed(equation: Equation, left: Relation, right: Relation) -> bool:
    """Whether the equation compares plain columns, by which the database can hash, or search an index."""
    if not isinstance(equation.left, Variable) or not isinstance(equation.right, Variable):
        return False
    a, b = left.bindings[equation.left], right.bindings[equation.right]
    if isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm):
        return a.shapes == b.shapes and a.types in ({TermType.INTEGER}, {TermType.STRING})
    return isinstance(a, Id) and isinstance(b, Id) and compares_ids(a, b)


def _disjuncts(condition: Expression) -> list[Expression]:
    if isinstance(condition, Call) and condition.function == "||":
        return [part for argument in condition.arguments for part in _disjuncts(argument)]
    return [condition]


def _equations(condition: Expression) -> list[Equation]:
    return [
        Equation(*part.arguments)
        for part in conjuncts(condition)
        if isinstance(part, Call) and part.function in ("=", "SAMETERM") and all(map(operands, part.arguments))
    ]


def _may_join(condition: Expression) -> bool:
    disjuncts = _disjuncts(condition)
    return len(disjuncts) <= _MOST_DISJUNCTS and all(map(_equations, disjuncts)) and not has_exists(condition)


def _ways(condition: Expression, left: Collection[Variable], right: Collection[Variable]) -> list[list[Equation]]:
    """For each disjunct, list its equations between the two sides' variables. Return nothing unless each has some."""

    def across(equation: Equation) -> bool:
        return all(v in left for v in operands(equation.left)) and all(v in right for v in operands(equation.right))

    disjuncts = _disjuncts(condition) if _may_join(condition) and not is_volatile(condition) else []
    ways = [[e for a, b in _equations(d) for e in (Equation(a, b), Equation(b, a)) if across(e)] for d in disjuncts]
    known = all(v in left or v in right for v in operands(condition))
    return ways if all(ways) and (known or len(ways) == 1) else []
