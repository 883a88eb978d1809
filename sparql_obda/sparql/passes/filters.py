"""Move each condition down to the smallest pattern that always binds its variables.

{ ?x :age ?a OPTIONAL { ?x :name ?n } FILTER(?a > 30) }   →   { { ?x :age ?a FILTER(?a > 30) } OPTIONAL { … } }
"""

from __future__ import annotations

from collections.abc import Sequence

from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Call, Expression, Extend, Filter, Graph, Join, LeftJoin, Minus, Pattern, Union
from sparql_obda.sparql.bindings import always_bound
from sparql_obda.sparql.scope import operands
from sparql_obda.sparql.traversal import bottom_up, children, has_exists, is_volatile, with_children

# A condition is copied into each branch of a union, so it is not pushed into a union wider than this.
_MOST_BRANCHES = 16


def push_filters(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    def rule(node: Pattern) -> Pattern:
        match node:
            case Filter(inner, condition):
                return _pushed(inner, conjuncts(condition))
            case LeftJoin(left, right, condition) if condition is not None:
                inside, rest = _split(conjuncts(condition), right)
                return LeftJoin(left, _pushed(right, inside), _conjunction(rest) if rest else None)
        return node

    return bottom_up(pattern, rule)


def conjuncts(condition: Expression) -> list[Expression]:
    if isinstance(condition, Call) and condition.function == "&&":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [condition]


def filtered(pattern: Pattern, conditions: Sequence[Expression]) -> Pattern:
    if conditions and isinstance(pattern, Filter):
        return Filter(pattern.pattern, _conjunction([*conjuncts(pattern.condition), *conditions]))
    return Filter(pattern, _conjunction(conditions)) if conditions else pattern


def _conjunction(conditions: Sequence[Expression]) -> Expression:
    return conditions[0] if len(conditions) == 1 else Call("&&", tuple(conditions))


def _pushed(pattern: Pattern, conditions: list[Expression]) -> Pattern:
    if not conditions:
        return pattern
    parts = list(children(pattern))
    if isinstance(pattern, Union) and len(parts) <= _MOST_BRANCHES:
        inside, conditions = _split(conditions, pattern)
        parts = [_pushed(part, inside) for part in parts]
    elif isinstance(pattern, Join | LeftJoin | Minus | Extend | Filter | Graph):
        for n, part in enumerate(parts if isinstance(pattern, Join) else parts[:1]):
            inside, conditions = _split(conditions, part)
            parts[n] = _pushed(part, inside)
    return filtered(with_children(pattern, parts), conditions)


def _split(conditions: list[Expression], pattern: Pattern) -> tuple[list[Expression], list[Expression]]:
    """Split the conditions into those that can be evaluated on the pattern's solutions alone, and the rest."""
    bound = always_bound(pattern) if conditions else set()
    inside: list[Expression] = []
    rest: list[Expression] = []
    for condition in conditions:
        variables = operands(condition)
        movable = variables and bound.issuperset(variables) and not has_exists(condition) and not is_volatile(condition)
        (inside if movable else rest).append(condition)
    return inside, rest
