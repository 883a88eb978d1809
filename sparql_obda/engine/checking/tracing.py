"""Tracing an entailment back to the asserted facts and the axioms that entail it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from sparql_obda.engine.checking.denials import matches
from sparql_obda.engine.checking.findings import Case, Claim, Link, Match, Membership
from sparql_obda.engine.checking.probe import GRAPH, LABEL, Probe, Y, bound, labelled, lexical
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.rdf.terms import Iri, Literal, Node, Term, Triple, Variable
from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role, name_of
from sparql_obda.reasoning.ontology.constraints import concept_fact, role_fact
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule, substituted
from sparql_obda.reasoning.ontology.lineage import LOOP, Lineage

_STEPS = 30
"""At most this many derived facts are traced for one case, as a derivation may have a million steps."""
_MATCHES = 5


@dataclass(slots=True)
class Trace:
    asserted: list[Triple] = field(default_factory=list)
    derived: list[Triple] = field(default_factory=list)
    """These facts were derived by rules, and were not traced further."""
    axioms: list[int] = field(default_factory=list)

    def add(self, other: Trace) -> None:
        self.asserted += other.asserted
        self.derived += other.derived
        self.axioms += other.axioms


def trace(probe: Probe, lineage: Lineage, case: Case) -> Trace:
    return _Tracer(probe, lineage, case.graph).claims(case.claims)


class _Tracer:
    def __init__(self, probe: Probe, lineage: Lineage, graph: Term | None) -> None:
        self._probe = probe
        self._asserted = replace(probe, scope=replace(probe.scope, entailed=False))
        self._knowledge = probe.source.knowledge
        self._lineage = lineage
        self._graph = graph
        self._open: list[Triple] = []
        self._steps = _STEPS

    def claims(self, claims: Iterable[Claim]) -> Trace:
        result = Trace()
        for claim in claims:
            match claim:
                case Membership(individual, stored, concept):
                    if stored != INDIVIDUAL:
                        result.add(self._stored(concept_fact(stored, individual, Y), stored))
                    result.axioms += self._lineage.of_concept(stored, concept)
                case Link(first, second, stored, role):
                    if isinstance(stored, Role):
                        result.add(self._stored(role_fact(stored, first, second), stored))
                    result.axioms += self._lineage.of_role(stored, role)
                case Match(body):
                    result.add(self.claims(self._claims_of(next(self._named(body), ()))))
        return result

    def _stored(self, fact: Fact, concept: Concept) -> Trace:
        """Trace a fact that is known to be stored for some value of Y."""
        derivable = (concept if isinstance(concept, str) else concept.property) in self._knowledge.rules_by_head
        if Y not in fact and not derivable:
            return Trace([_ground(fact)])
        for probe in self._asserted, self._probe:
            builder = PlanBuilder(probe.source)
            if isinstance(concept, str):
                found, _ = probe.members([concept], fact[0], builder)
            elif concept.inverse and fact[0] == Y:
                found = probe.edges([concept], fact[2], Y, builder)
            else:
                found = probe.edges([Role(concept.property)], fact[0], fact[2], builder)
            for (value,) in self._first(found, (Y,), builder, 1):
                triple = _ground(substituted([fact], {} if value is None else {Y: value})[0])
                return Trace([triple]) if probe is self._asserted else self._derived(triple)
        raise AssertionError(fact)

    def _derived(self, triple: Triple) -> Trace:
        """Trace a derived triple by the first derivation found that ends in asserted facts alone."""
        if triple in self._open or self._steps <= 0:
            return Trace(derived=[triple])
        self._steps -= 1
        self._open.append(triple)
        rules = list(self._rules_for(triple))
        result = Trace(derived=[triple])
        for rule, body in ((rule, body) for rule, given in rules for body in self._named(given)):
            attempt = self.claims(self._claims_of(body))
            if not attempt.derived:
                result = replace(attempt, axioms=[*attempt.axioms, rule.axiom])
                break
            result.axioms = [rule.axiom]
            if self._steps <= 0:
                break
        self._open.pop()
        return result

    def _rules_for(self, triple: Triple) -> Iterator[tuple[Rule, tuple[Fact, ...]]]:
        name = triple[2] if triple[1] == Iri(RDF_TYPE) else triple[1]
        assert not isinstance(name, Literal)
        for rule in self._knowledge.rules_by_head[name_of(name)]:
            values = {node: term for node, term in zip(rule.head, triple, strict=True) if isinstance(node, Variable)}
            if substituted([rule.head], values) == (triple,):
                yield rule, substituted(rule.body, values)

    def _named(self, body: Sequence[Fact]) -> Iterator[tuple[Fact, ...]]:
        """Find a few matches of the body, with as many of its variables bound to named terms as possible."""
        variables = list(dict.fromkeys(node for fact in body for node in fact if isinstance(node, Variable)))
        named, found = variables, self._matches(body, variables)
        if not found and variables:
            named, found = [], self._matches(body, [])
            for variable in variables if found else ():
                if more := self._matches(body, [*named, variable]):
                    named, found = [*named, variable], more
        return (substituted(body, dict(zip(named, map(bound, row), strict=True))) for row in found)

    def _matches(self, body: Sequence[Fact], named: Sequence[Variable]) -> list[tuple[Term | None, ...]]:
        context = self._probe.context()
        return self._first(matches(body, named, context), named, context.builder, _MATCHES)

    def _claims_of(self, body: Sequence[Fact]) -> Iterator[Claim]:
        """Turn a matched body into claims. A variable stands for an unnamed individual that a named one implies."""
        for subject, predicate, object_ in body:
            assert isinstance(predicate, Iri)
            role = Role(predicate.value)
            if predicate.value == RDF_TYPE:
                if not isinstance(subject, Variable) and not isinstance(object_, Variable | Literal):
                    yield from self._membership(subject, INDIVIDUAL if object_ == Iri(OWL_THING) else name_of(object_))
            elif isinstance(subject, Variable):
                yield from () if isinstance(object_, Variable) else self._membership(object_, role.inverted())
            elif isinstance(object_, Variable):
                yield from self._membership(subject, role)
            else:
                yield from self._link(subject, role, object_)

    def _membership(self, individual: Term, concept: Concept) -> Iterator[Membership]:
        concepts = self._probe.present(self._knowledge.tbox.concepts_under(concept))
        for probe in self._asserted, self._probe:
            builder = PlanBuilder(probe.source)
            found, positions = probe.members(concepts, individual, builder)
            for (label,) in self._first(found, (LABEL,), builder, 1):
                yield Membership(individual, concepts[positions[lexical(label)]], concept)
                return

    def _link(self, first: Term, role: Role, second: Node) -> Iterator[Link]:
        tbox = self._knowledge.tbox
        if first == second and role.property in tbox.reflexive:
            yield Link(first, second, LOOP, role)
            return
        roles = self._probe.present(tbox.roles_under(role))
        for probe in self._asserted, self._probe:
            builder = PlanBuilder(probe.source)
            found = labelled(enumerate(probe.edges([r], first, second, builder) for r in roles), builder)
            for (label,) in self._first(found, (LABEL,), builder, 1):
                yield Link(first, second, roles[int(lexical(label))], role)
                return

    def _first(
        self, relation: Relation, variables: Sequence[Variable], builder: PlanBuilder, most: int
    ) -> list[tuple[Term | None, ...]]:
        if self._graph is not None:
            relation = join(relation, constant_table([GRAPH], [(self._graph,)], builder), builder)
        return self._probe.first(relation, variables, builder, most)


def _ground(fact: Fact) -> Triple:
    subject, predicate, object_ = fact
    assert not (isinstance(subject, Variable) or isinstance(predicate, Variable) or isinstance(object_, Variable))
    return subject, predicate, object_
