"""Patterns that must have no match, and individuals that must not be the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from sparql_obda.engine.checking.findings import Case, Finding, Match
from sparql_obda.engine.checking.probe import (
    GRAPH,
    LABEL,
    Probe,
    Row,
    X,
    Y,
    bound,
    grouped,
    in_batches,
    labelled,
    lexical,
)
from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.paths.recursion import closure
from sparql_obda.plan.relations.joins import semi_join
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.rdf.terms import Iri, Literal, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.constraints import Denial, DifferentIndividuals
from sparql_obda.reasoning.ontology.inclusions import Fact, substituted
from sparql_obda.reasoning.ontology.triples import SAME_AS
from sparql_obda.sparql.algebra import Bgp, TriplePattern
from sparql_obda.sql.expression import fill

_MIDDLE = Variable("middle")


def matches(body: Sequence[Fact], named: Sequence[Variable], context: Context) -> Relation:
    """Lower a body to its certain answers over the `named` variables."""
    hidden = frozenset(node for fact in body for node in fact if isinstance(node, Variable)).difference(named)
    found = context.completed(context.lower(Bgp(tuple(TriplePattern(*fact) for fact in body), hidden)))
    return distinct(found.project({*named, GRAPH}), context.builder)


def denial_clashes(probe: Probe) -> Iterator[Finding]:
    knowledge = probe.source.knowledge
    denials = [
        constraint
        for constraint in knowledge.ontology.constraints
        if isinstance(constraint, Denial) and probe.concerns(knowledge.contributing_names(constraint.body))
    ]
    broken = defaultdict(list)
    for batch in in_batches(denials):
        context = probe.context()
        found = labelled(enumerate(matches(denial.body, (), context) for denial in batch), context.builder)
        labels = probe.rows(distinct(found.project({LABEL}), context.builder), (LABEL,), context.builder)
        for number in sorted(int(lexical(label)) for (label,) in labels):
            broken[batch[number].axiom].append(batch[number])
    for group in broken.values():
        yield _denied(probe, group)


def _denied(probe: Probe, denials: Sequence[Denial]) -> Finding:
    """Report one axiom's violations, counted by the individual that it describes, or else by another named one."""
    nodes = [{node for fact in denial.body for node in fact} for denial in denials]
    variables = sorted({node for some in nodes for node in some if isinstance(node, Variable)}, key=str)
    for named in [*((variable,) for variable in variables), ()]:
        context = probe.context()
        builder, keys = context.builder, (GRAPH, *named)
        branches = ((n, matches(d.body, named, context)) for n, d in enumerate(denials) if nodes[n].issuperset(named))
        if (found := labelled(branches, builder)).empty:
            continue
        once = grouped(found, keys, fill("min({})", columns_of(found.bindings[LABEL])[0]), "count(*) > 0", builder)
        if samples := probe.samples(once, keys, builder):
            cases = (_case(denials[int(n)], named, row) for n, (_, rows) in samples.items() for row in rows)
            total = sum(count for count, _ in samples.values())
            return Finding("denied" if named or not variables else "unnamed", (denials[0].axiom,), total, tuple(cases))
    raise AssertionError(denials)


def _case(denial: Denial, named: Sequence[Variable], row: Row) -> Case:
    values = dict(zip(named, map(bound, row[1:]), strict=True))
    body = substituted(denial.body, values)
    ends = (node for s, p, o in body for node in ((s,) if p == Iri(RDF_TYPE) else (s, o)))
    individuals = dict.fromkeys(node for node in ends if not isinstance(node, Variable | Literal))
    return Case(row[0], tuple(individuals), (Match(body),))


def places_of(lists: Iterable[DifferentIndividuals]) -> dict[Term, set[int]]:
    """Map each individual to the axioms that list it as different from others."""
    places: dict[Term, set[int]] = defaultdict(set)
    for constraint in lists:
        for individual in constraint.individuals:
            places[individual].add(constraint.axiom)
    return places


def same_individuals(probe: Probe) -> Iterator[Finding]:
    """Find individuals that are declared different but are connected by a chain of owl:sameAs."""
    lists = [c for c in probe.source.knowledge.ontology.constraints if isinstance(c, DifferentIndividuals)]
    same = [Role(SAME_AS), Role(SAME_AS, True)]
    if not lists or not probe.present(same) or not probe.concerns(same):
        return
    places = places_of(lists)
    builder = PlanBuilder(probe.source)
    listed = constant_table([Y], [(individual,) for individual in places], builder)
    first = semi_join(probe.edges(same, Y, _MIDDLE, builder), listed, builder)
    steps = probe.edges(same, X, _MIDDLE, builder)
    near = closure(first.project({_MIDDLE, GRAPH}), steps, X, _MIDDLE, builder).renamed({_MIDDLE: X})
    edges = semi_join(probe.edges(same, X, Y, builder), near, builder)
    graphs: dict[Term | None, dict[Term, list[Term]]] = defaultdict(lambda: defaultdict(list))
    for graph, one, other in probe.rows(edges, (GRAPH, X, Y), builder):
        graphs[graph][bound(one)].append(bound(other))
    totals: dict[int, int] = defaultdict(int)
    cases: dict[int, list[Case]] = defaultdict(list)
    for graph, neighbours in graphs.items():
        for axiom, start, end in _joined(neighbours, places):
            totals[axiom] += 1
            if len(cases[axiom]) < probe.examples:
                cases[axiom].append(_chain(graph, neighbours, start, end))
    yield from (Finding("same individuals", (axiom,), total, tuple(cases[axiom])) for axiom, total in totals.items())


def _joined(neighbours: dict[Term, list[Term]], places: dict[Term, set[int]]) -> Iterator[tuple[int, Term, Term]]:
    """Yield each axiom that lists two names of one individual, with the first of the names and each later one."""
    seen: set[Term] = set()
    for start in sorted(neighbours, key=str):
        if start not in seen:
            names = _parents(neighbours, start)
            seen.update(names)
            first: dict[int, Term] = {}
            for name in names:
                for axiom in places.get(name, ()):
                    if first.setdefault(axiom, name) != name:
                        yield axiom, first[axiom], name


def _parents(neighbours: dict[Term, list[Term]], start: Term) -> dict[Term, Term]:
    parents, pending = {start: start}, [start]
    for node in pending:
        for neighbour in neighbours[node]:
            if neighbour not in parents:
                parents[neighbour] = node
                pending.append(neighbour)
    return parents


def _chain(graph: Term | None, neighbours: dict[Term, list[Term]], start: Term, end: Term) -> Case:
    parents, links, node = _parents(neighbours, end), [], start
    while node != end:
        # Only the direction that was asserted has a match.
        links += [Match(((a, Iri(SAME_AS), b),)) for a, b in ((node, parents[node]), (parents[node], node))]
        node = parents[node]
    return Case(graph, (start, end), tuple(links))
