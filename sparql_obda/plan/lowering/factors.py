"""Splitting a pattern into its factors: parts that share no variable, and whose product it is.

    ?a :name ?n . ?b a ?c . ?a :boss+ ?b

The first two triples are one basic graph pattern, whose product would be built before the path could link them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparql_obda.plan.lowering.bgp import has_plain_matches
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.rdf.terms import Literal, Variable
from sparql_obda.rdf.vocabulary import XSD_BOOLEAN
from sparql_obda.sparql import algebra
from sparql_obda.sparql.algebra import Bgp, Call, Expression, Pattern
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.traversal import is_volatile

_TRUE, _FALSE = Literal("true", XSD_BOOLEAN), Literal("false", XSD_BOOLEAN)


class Factors(NamedTuple):
    """The pattern is the product of the parts, filtered by the conditions, without the flags that those read."""

    parts: list[Pattern]
    conditions: list[Expression]
    flags: list[Variable]

    def unflagged(self, relation: Relation) -> Relation:
        return relation.project(relation.bindings.keys() - set(self.flags)) if self.flags else relation


def scopes_of_factors(pattern: Pattern) -> list[set[Variable]]:
    """Return the variables of each factor. Unlike `factors`, this plans nothing."""
    return [set(exposed_variables(part)) for part in _split(pattern, lambda _, parts: parts)]


def factors(pattern: Pattern, context: Context) -> Factors:
    result = Factors([], [], [])

    def exact(whole: Bgp, parts: list[Bgp]) -> Sequence[Pattern]:
        hiding = [part for part in parts if not whole.hidden.isdisjoint(exposed_variables(part))]
        together = Bgp(tuple(triple for part in hiding for triple in part.triples), whole.hidden)
        if len(hiding) < 2 or has_plain_matches(together, context):
            return parts
        return [*(part for part in parts if not any(part is other for other in hiding)), *flagged(hiding)]

    def flagged(parts: list[Bgp]) -> list[Pattern]:
        """An answer comes once for each match among named terms, or once if any part has none.

        So each part gives its named matches and its certain answers, told apart by a flag.
        """
        flags = [context.builder.variable("named") for _ in parts]
        visible = [tuple(sorted(exposed_variables(part) - part.hidden, key=str)) for part in parts]
        named = [algebra.Project(Bgp(part.triples), own) for part, own in zip(parts, visible, strict=True)]
        certain = [algebra.Distinct(algebra.Project(part, own)) for part, own in zip(parts, visible, strict=True)]
        has_match = Call("&&", tuple(map(algebra.Exists, named)))
        unnamed = Call("!", (Call("||", (*flags, has_match)),))
        result.conditions.append(Call("||", (Call("&&", tuple(flags)), unnamed)))
        result.flags.extend(flags)
        return [
            algebra.Union((algebra.Extend(matches, flag, _TRUE), algebra.Extend(answers, flag, _FALSE)))
            for matches, answers, flag in zip(named, certain, flags, strict=True)
        ]

    result.parts.extend(_split(pattern, exact))
    return result


def with_linked_factors(parts: Sequence[Pattern], context: Context) -> Factors:
    """Split those parts of a join whose factors are linked by other parts."""
    result, linked = Factors([], [], []), set()
    if not context.builder.dialect.nested_loops:
        scopes = [(n, scope) for n, part in enumerate(parts) for scope in scopes_of_factors(part)]
        for component in _components([scope for _, scope in scopes]):
            linked |= {n for n, count in Counter(scopes[k][0] for k in component).items() if count > 1}
    for n, part in enumerate(parts):
        found = factors(part, context) if n in linked else Factors([part], [], [])
        result.parts.extend(found.parts)
        result.conditions.extend(found.conditions)
        result.flags.extend(found.flags)
    return result


def _split(pattern: Pattern, exact: Callable[[Bgp, list[Bgp]], Sequence[Pattern]]) -> list[Pattern]:
    """`exact` makes the components of a basic graph pattern into parts that keep its multiplicities."""
    match pattern:
        case Bgp(triples, hidden):
            groups = _components([{node for node in t.nodes if isinstance(node, Variable)} for t in triples])
            if len(groups) > 1:
                return list(exact(pattern, [Bgp(tuple(triples[n] for n in group), hidden) for group in groups]))
        case algebra.Join(parts):
            return _regrouped([inner for part in parts for inner in _split(part, exact)])
        case algebra.Extend(inner, _, expression) | algebra.Filter(inner, expression) if not is_volatile(expression):
            read = exposed_variables(expression)
            split = _split(inner, exact)
            touched = [part for part in split if not read.isdisjoint(exposed_variables(part))] or split[:1]
            others = [part for part in split if not any(part is other for other in touched)]
            if split[0] is not inner:
                return _regrouped([replace(pattern, pattern=_joined(touched)), *others])
    return [pattern]


def _regrouped(parts: Sequence[Pattern]) -> list[Pattern]:
    return [_joined([parts[n] for n in group]) for group in _components([*map(exposed_variables, parts)])]


def _components(scopes: Sequence[set[Variable]]) -> list[list[int]]:
    """Group the positions of the scopes that are connected through their variables."""
    leaders = list(range(len(scopes)))

    def leader(n: int) -> int:
        while leaders[n] != n:
            leaders[n] = n = leaders[leaders[n]]
        return n

    first: dict[Variable, int] = {}
    for n, scope in enumerate(scopes):
        for variable in scope:
            leaders[leader(n)] = leader(first.setdefault(variable, n))
    groups: dict[int, list[int]] = {}
    for n in range(len(scopes)):
        groups.setdefault(leader(n), []).append(n)
    return list(groups.values())


def _joined(parts: Sequence[Pattern]) -> Pattern:
    return parts[0] if len(parts) == 1 else algebra.Join(tuple(parts))
