"""Lowering patterns with owl:differentFrom. Two individuals differ if equating them would violate a constraint."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.ontology.constraints import (
    Asymmetric,
    Constraint,
    DifferentIndividuals,
    DisjointConcepts,
    DisjointRoles,
    Irreflexive,
    concept_fact,
    role_fact,
)
from sparql_obda.reasoning.ontology.inclusions import Fact
from sparql_obda.reasoning.ontology.triples import DIFFERENT_FROM
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.algebra import Bgp, Call, Filter, Join, Pattern, TriplePattern, Union, Values

T = TypeVar("T")
Plain = Callable[[Bgp, Context], Relation]

_DIFFERENT = Iri(DIFFERENT_FROM)
_FAR = Variable("_:far end")


def with_differences(pattern: Bgp, context: Context, plain: Plain) -> Relation:
    """Lower a pattern with its entailed owl:differentFrom facts. `plain` lowers one by the positive axioms alone."""
    asked = [triple for triple in pattern.triples if triple.predicate == _DIFFERENT]
    if not asked or not context.scope.entailed or not context.job.differences:
        return plain(pattern, context)
    builder = context.builder
    entailed = {triple: _entailed(triple.subject, triple.object, context) for triple in asked}
    entailed = {triple: rows for triple, rows in entailed.items() if not rows.empty}
    if not entailed:
        return plain(pattern, context)
    rest = tuple(triple for triple in pattern.triples if triple not in entailed)
    result = plain(Bgp(rest, pattern.hidden.difference(*(triple.nodes for triple in entailed))), context)
    for triple, rows in entailed.items():
        stated = context.completed(plain(Bgp((triple,)), context))
        result = join(result, distinct(union([stated, context.completed(rows)], builder), builder), builder)
    return result.project(result.bindings.keys() - pattern.hidden)


def _entailed(x: Node, y: Node, context: Context) -> Relation:
    constraints = context.builder.source.knowledge.ontology.constraints
    ways = [way for c in constraints for ends in ((x, y), (y, x)) for way in _ways(c, *ends)]
    found: Pattern = Union(tuple(ways))
    # Inconsistent data must not make an individual differ from itself.
    for test in Call("SAMETERM", (x, y)), Call("ISLITERAL", (x,)), Call("ISLITERAL", (y,)):
        found = Filter(found, Call("!", (test,)))
    rows = context.lower(found, as_set=True, seed=None, sideways=None, around=None)
    return rows.project(rows.bindings.keys() & {x, y, context.scope.variable})


def _ways(constraint: Constraint, x: Node, y: Node) -> Iterator[Pattern]:
    """Yield patterns under which equating x and y violates the constraint. The caller also tries them swapped."""
    checkpoint()
    match constraint:
        case DifferentIndividuals(individuals):
            yield from (Join((_among(x, some), _among(y, others))) for some, others in _splits(individuals))
        case DisjointConcepts(concepts):
            yield from (Join((_members(x, some), _members(y, others))) for some, others in _splits(concepts))
        case DisjointRoles(roles):
            for some, others in _splits(roles):
                for first, second in (
                    ((x, _FAR), (y, _FAR)),
                    ((_FAR, x), (_FAR, y)),
                    ((x, y), (y, x)),
                    ((x, x), (y, y)),
                ):
                    yield Join((_linked(some, *first), _linked(others, *second)))
        case Irreflexive(name) if name != DIFFERENT_FROM:
            yield _body(role_fact(Role(name), x, y))
        case Asymmetric(name):
            yield _body(role_fact(Role(name), x, y))
            yield _body(role_fact(Role(name), x, _FAR), role_fact(Role(name), _FAR, y))


def _splits(items: Sequence[T]) -> Iterator[tuple[list[T], list[T]]]:
    """Yield log2(n) ways to split the items in two, such that any two items are separated by at least one."""
    for bit in range(max(len(items) - 1, 0).bit_length()):
        yield [i for n, i in enumerate(items) if n >> bit & 1], [i for n, i in enumerate(items) if not n >> bit & 1]


def _among(node: Node, terms: Sequence[Term]) -> Pattern:
    if isinstance(node, Variable):
        return Values((node,), tuple((term,) for term in terms))
    return Values((), ((),) * (node in terms))


def _members(node: Node, concepts: Iterable[Concept]) -> Pattern:
    return Union(tuple(_body(concept_fact(concept, node, _FAR)) for concept in concepts))


def _linked(roles: Iterable[Role], first: Node, second: Node) -> Pattern:
    return Union(tuple(Bgp((TriplePattern(*role_fact(role, first, second)),)) for role in roles))


def _body(*facts: Fact) -> Bgp:
    hidden = frozenset(_FAR for fact in facts if _FAR in fact)
    return Bgp(tuple(TriplePattern(*fact) for fact in facts), hidden)
