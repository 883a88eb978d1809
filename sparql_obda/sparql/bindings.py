"""Variable analysis of a pattern: which variables are always bound, and which are correlated with outer ones."""

from __future__ import annotations

from collections.abc import Set

from sparql_obda.rdf.parameters import Rows, observed
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql import algebra
from sparql_obda.sparql.scope import in_scope, mentioned
from sparql_obda.sparql.traversal import children, expressions, subexpressions


def always_bound(pattern: algebra.Pattern) -> set[Variable]:
    """Return the variables that every solution of the pattern binds."""
    match pattern:
        case algebra.Bgp() | algebra.PathPattern():
            return set(mentioned(pattern))
        case algebra.Values(variables, rows):
            return {variable for n, variable in enumerate(variables) if observed(rows, _is_always_bound, n)}
        case algebra.Join(parts):
            return set().union(*[always_bound(part) for part in parts])
        case algebra.Union(branches):
            return set.intersection(*[always_bound(branch) for branch in branches])
        case algebra.Extend(inner, variable, expression) if not isinstance(
            expression, Variable | algebra.Call | algebra.Exists
        ):
            return always_bound(inner) | {variable}
        case algebra.Graph(Variable() as name, inner):
            return always_bound(inner) | {name}
        case algebra.Project(inner, variables) | algebra.Group(inner, variables):
            return always_bound(inner).intersection(variables)
        case algebra.Service():
            return set()
    return always_bound(children(pattern)[0])


def _is_always_bound(rows: Rows, column: int) -> bool:
    return all(row[column] is not None for row in rows)


def exposed_variables(tree: algebra.Pattern | algebra.Expression) -> set[Variable]:
    """Return the variables that the tree mentions, except those that are local to a subquery."""
    found: set[Variable] = set()
    pending = [tree]
    while pending:
        match tree := pending.pop():
            case algebra.Project(_, variables):
                found.update(variables)
            case algebra.Bgp() | algebra.PathPattern() | algebra.Values() | algebra.Service() | Variable():
                found.update(mentioned(tree))
            case algebra.Call():
                pending += (part for part in subexpressions(tree) if isinstance(part, Variable | algebra.Exists))
            case algebra.Exists(inner):
                pending.append(inner)
            case _ if isinstance(tree, algebra.Pattern):
                pending += (*children(tree), *expressions(tree))
                if isinstance(tree, algebra.Extend):
                    found.add(tree.variable)
                elif isinstance(tree, algebra.Graph) and isinstance(tree.name, Variable):
                    found.add(tree.name)
                elif isinstance(tree, algebra.Group):
                    found.update(tree.keys)
    return found


def is_correlated(pattern: algebra.Pattern, outer: Set[Variable]) -> bool:
    """Return whether substituting values for the outer variables could differ from joining with those values."""
    if not outer:
        return False
    match pattern:
        case algebra.Project(inner, variables) | algebra.Group(inner, variables):
            return is_correlated(inner, outer & set(variables))
        case algebra.Service(_, inner):
            return is_correlated(inner, outer)
        case algebra.Slice(inner):
            return not outer.isdisjoint(in_scope(inner))
        case algebra.Filter(first) | algebra.Extend(first) | algebra.LeftJoin(first) | algebra.Minus(first):
            read = set().union(*map(exposed_variables, (*children(pattern)[1:], *expressions(pattern)))) & outer
            if read and not read <= always_bound(first):
                return True
    return any(is_correlated(child, outer) for child in children(pattern))
