"""Individuals in disjoint or unsatisfiable concepts, and pairs in disjoint roles.

Each search is one statement, however many axioms there are. It groups the individuals, or the pairs, by their
*profile*: the set of concepts or roles of which they have facts. All that share a profile break the same axioms.
A kind of the summary bounds the profiles of its nodes, so only what clashes within some kind is read.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from sparql_obda.engine.checking.findings import Case, Finding, Link, Membership
from sparql_obda.engine.checking.literals import KEY, with_value_key
from sparql_obda.engine.checking.oppositions import Meeting, Opposition, Oppositions
from sparql_obda.engine.checking.probe import GRAPH, LABEL, Probe, Row, X, Y, bound, grouped, labelled, lexical
from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.relations.operators import close, distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.constraints import Asymmetric, DisjointConcepts, DisjointRoles, Irreflexive
from sparql_obda.reasoning.ontology.lineage import LOOP
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from sparql_obda.reasoning.optimiser.summary import FIRST_KIND
from sparql_obda.sql.expression import call, equals

_ONE_SPELLING = RESOURCE_TYPES | {TermType.STRING, TermType.LANG_STRING}
"""Among these types, different terms never have the same value."""


class _Tally:
    def __init__(self, most: int) -> None:
        self._most = most
        self._totals: Counter[tuple[str, tuple[int, ...]]] = Counter()
        self._cases: dict[tuple[str, tuple[int, ...]], list[Case]] = defaultdict(list)

    def add(self, kind: str, axioms: tuple[int, ...], total: int, cases: Iterable[Case]) -> None:
        """Count a finding's violations, and take from `cases` only as many examples as there is room for."""
        self._totals[kind, axioms] += total
        kept = self._cases[kind, axioms]
        kept.extend(case for _, case in zip(range(self._most - len(kept)), cases, strict=False))

    def findings(self) -> Iterator[Finding]:
        return (Finding(*key, total, tuple(self._cases[key])) for key, total in self._totals.items())


def concept_clashes(probe: Probe, satisfiability: Satisfiability) -> Iterator[Finding]:
    """Find individuals in disjoint or unsatisfiable concepts, which include those whose unnamed successors clash."""
    knowledge = probe.source.knowledge
    listed = [
        Opposition("disjoint classes", constraint.axiom, constraint.concepts)
        for constraint in knowledge.ontology.constraints
        if isinstance(constraint, DisjointConcepts)
    ]
    members = frozenset(member for opposition in listed for member in opposition.members)
    empty = frozenset() if satisfiability.inconsistent else satisfiability.concepts
    present = frozenset(probe.present(knowledge.tbox.concepts_under_any(members) | empty))
    if not probe.concerns(present):
        return
    oppositions = Oppositions(listed, lambda member: knowledge.tbox.concepts_under(member) & present)
    suspects = oppositions.suspects(_kind_profiles(probe, present)) | (empty & present)
    if not suspects or not probe.concerns(suspects):
        return
    # Classes come first, as they make the plainest reasons.
    concepts = sorted(suspects, key=lambda concept: (isinstance(concept, Role), concept == INDIVIDUAL, str(concept)))
    builder = PlanBuilder(probe.source)
    facts, positions = probe.members(concepts, X, builder)
    alone = satisfiability.inconsistent or not empty.isdisjoint(concepts)
    tally = _Tally(probe.examples)
    for labels, total, rows in _profiles(probe, facts, (X, GRAPH), alone, builder):
        profile = [concepts[position] for position in sorted(positions[label] for label in labels)]
        for axiom, (_, meeting) in _by_axiom(oppositions, profile).items():
            tally.add("disjoint classes", (axiom,), total, (_member_case(row, meeting) for row in rows))
        # A concept that is under two disjoint ones by itself was counted above.
        always = [INDIVIDUAL] * (INDIVIDUAL in profile)
        doomed = (c for c in profile if c in empty and not oppositions.meetings([c, *always]))
        for causes, concept in {satisfiability.causes(concept): concept for concept in doomed}.items():
            tally.add("unsatisfiable", causes, total, (_member_case(row, [(concept, concept)]) for row in rows))
    yield from tally.findings()


def role_clashes(probe: Probe) -> Iterator[Finding]:
    tbox = probe.source.knowledge.tbox

    def under(member: Concept) -> list[Concept]:
        if not isinstance(member, Role):
            return [LOOP]
        return [*(tbox.roles_under(member) & present), *([LOOP] if member.property in tbox.reflexive else [])]

    listed = list(_role_oppositions(probe.source.knowledge.ontology))
    members = {member for opposition in listed for member in opposition.members if isinstance(member, Role)}
    present = frozenset(probe.present(role for member in members for role in tbox.roles_under(member)))
    if not present or not probe.concerns(present):
        return
    oppositions = Oppositions(listed, under)
    suspects = oppositions.suspects(_link_profiles(probe, present))
    roles = sorted(role for role in suspects if isinstance(role, Role))
    if not probe.concerns(roles):
        return
    builder = PlanBuilder(probe.source)
    branches = [(number, probe.edges([role], X, Y, builder)) for number, role in enumerate(roles)]
    if LOOP in suspects and not (loops := probe.edges(roles, X, X, builder)).empty:
        branches.append((len(roles), loops.binding(Y, loops.bindings[X])))
    facts = labelled(branches, builder)
    by_value = not facts.empty and not facts.bindings[Y].types <= _ONE_SPELLING
    facts = with_value_key(facts, Y, builder) if by_value else facts
    alone = any(oppositions.meetings([role]) for role in roles)
    stored: list[Concept] = [*roles, LOOP]
    tally = _Tally(probe.examples)
    for labels, total, rows in _profiles(probe, facts, (X, KEY if by_value else Y, GRAPH), alone, builder):
        profile = [stored[position] for position in sorted(map(int, labels))]
        for axiom, (kind, meeting) in _by_axiom(oppositions, profile).items():
            tally.add(kind, (axiom,), total, (_pair_case(probe, row, meeting, by_value) for row in rows))
    yield from tally.findings()


def _role_oppositions(ontology: Ontology) -> Iterator[Opposition]:
    for constraint in ontology.constraints:
        match constraint:
            case DisjointRoles(roles):
                yield Opposition("disjoint properties", constraint.axiom, roles)
            case Asymmetric(name):
                yield Opposition("asymmetric", constraint.axiom, (Role(name), Role(name, True)))
            case Irreflexive(name):
                yield Opposition("irreflexive", constraint.axiom, (Role(name), LOOP))


def _by_axiom(oppositions: Oppositions, profile: Sequence[Concept]) -> dict[int, tuple[str, Meeting]]:
    """Key a profile's violations by axiom, so that violating two constraints of one axiom counts once."""
    broken = ((oppositions.listed[number], meeting) for number, meeting in oppositions.meetings(profile).items())
    return {opposition.axiom: (opposition.kind, meeting) for opposition, meeting in broken}


def _kind_profiles(probe: Probe, present: frozenset[Concept]) -> set[frozenset[Concept]]:
    if probe.summary is None:
        return {present}
    always = present & {INDIVIDUAL}
    members = probe.summary.members(present - always)
    concepts = (members.concepts[number] for number in members.concept.tolist())
    return {always, *(profile | always for profile in _gathered(members.kind.tolist(), concepts))}


def _link_profiles(probe: Probe, present: frozenset[Role]) -> set[frozenset[Concept]]:
    if probe.summary is None:
        return {present | {LOOP}}
    links = probe.summary.links(present)
    # Literals of different types can have one value, so they all count as one kind.
    ends = [(s, t if t >= FIRST_KIND else 0) for s, t in zip(links.source.tolist(), links.target.tolist(), strict=True)]
    roles: list[Concept] = [links.roles[number] for number in links.role.tolist()]
    loops = [end for end in ends if end[0] == end[1]]
    return _gathered([*ends, *loops], [*roles, *[LOOP] * len(loops)])


def _gathered(keys: Iterable[Hashable], concepts: Iterable[Concept]) -> set[frozenset[Concept]]:
    groups = defaultdict(set)
    for key, concept in zip(keys, concepts, strict=True):
        groups[key].add(concept)
    return set(map(frozenset, groups.values()))


def _profiles(
    probe: Probe, facts: Relation, keys: tuple[Variable, ...], alone: bool, builder: PlanBuilder
) -> list[tuple[list[str], int, list[Row]]]:
    """List each set of labels, how many keys have it, and some of them. `alone` is whether one label can clash."""
    if facts.empty:
        return []
    facts = close(distinct(replace(facts.project({*keys, LABEL}), distinct=False), builder), builder)
    (label,) = columns_of(facts.bindings[LABEL])
    listed = call("ordered_string_agg", label, "' '", label)
    found = probe.samples(grouped(facts, keys, listed, f"count(*) > {int(not alone)}", builder), keys, builder)
    return [(labels.split(), total, rows) for labels, (total, rows) in found.items()]


def _member_case(row: Row, reasons: Iterable[tuple[Concept, Concept]]) -> Case:
    individual, graph = bound(row[0]), row[1]
    return Case(graph, (individual,), tuple(Membership(individual, *reason) for reason in reasons))


def _pair_case(probe: Probe, row: Row, meeting: Meeting, by_value: bool) -> Case:
    first, second, graph = bound(row[0]), bound(row[1]), row[2]
    links = [
        Link(first, _spelled(probe, first, stored, lexical(second), graph) if by_value else second, stored, role)
        for stored, role in meeting
    ]
    ends = (end for link in links for end in (link.first, link.second) if not isinstance(end, Variable))
    return Case(graph, tuple(dict.fromkeys(ends)), tuple(links))


def _spelled(probe: Probe, subject: Term, role: Concept, key: str, graph: Term | None) -> Term:
    """Find the term with which the subject states the value that has this key."""
    if not isinstance(role, Role):
        return subject
    builder = PlanBuilder(probe.source)
    values = with_value_key(probe.edges([role], subject, Y, builder), Y, builder)
    (column,) = columns_of(values.bindings[KEY])
    rows = probe.rows(values.where(equals(column, builder.dialect.text(key))), (Y, GRAPH), builder)
    return bound({name: value for value, name in rows}[graph])
