"""The whole check, and the quick one that follows a load.

Each graph is checked on its own, as it is queried: two graphs may well disagree. Where the default graph is the union
of all graphs, that union is checked.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sparql_obda.engine.checking.denials import denial_clashes, same_individuals
from sparql_obda.engine.checking.disjointness import concept_clashes, role_clashes
from sparql_obda.engine.checking.findings import Case, Finding
from sparql_obda.engine.checking.imports import missing_imports
from sparql_obda.engine.checking.probe import GRAPH, Probe
from sparql_obda.engine.checking.report import KINDS, Clash, Example, Report, Unsatisfiable
from sparql_obda.engine.checking.tracing import trace
from sparql_obda.engine.checking.values import (
    different_values,
    functional_breaches,
    range_breaches,
    resources_as_values,
)
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.lineage import Lineage
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from sparql_obda.sources.base import OpenSource

_LISTED_CAUSES = 1000
"""Causes are listed for only this many unsatisfiable classes, as each has as many axioms as its hierarchy is deep."""


def check(source: OpenSource, union_default_graph: bool, examples: int) -> Report:
    ontology = source.knowledge.ontology
    satisfiability, lineage = source.knowledge.satisfiability, Lineage(ontology.inclusions)
    totals: dict[tuple[tuple[int, ...], str], int] = defaultdict(int)
    shown: dict[tuple[tuple[int, ...], str], list[Example]] = defaultdict(list)
    if satisfiability.inconsistent:
        totals[satisfiability.causes(INDIVIDUAL), "ontology"] = 1
    for scope in _views(union_default_graph):
        probe = Probe(source, scope, examples)
        for finding in _findings(probe, satisfiability, clashes_only=False):
            key = finding.axioms, finding.kind
            totals[key] += finding.total
            cases = finding.cases[: examples - len(shown[key])]
            shown[key] += [_example(probe, lineage, case, finding.axioms) for case in cases]
    found = [
        Clash(kind, _texts(ontology, axioms), n, tuple(shown[axioms, kind])) for (axioms, kind), n in totals.items()
    ]
    found.sort(key=lambda clash: (clash.kind != "ontology", clash.axioms, clash.kind))

    def unsatisfiable(concepts: Sequence[Concept]) -> tuple[Unsatisfiable, ...]:
        return tuple(
            Unsatisfiable(
                concept if isinstance(concept, str) else concept.property,
                _texts(ontology, satisfiability.causes(concept)) if n < _LISTED_CAUSES else (),
            )
            for n, concept in enumerate(concepts)
        )

    return Report(
        ontology,
        clashes=tuple(clash for clash in found if KINDS[clash.kind].inconsistent),
        breaches=tuple(clash for clash in found if not KINDS[clash.kind].inconsistent),
        classes=unsatisfiable(sorted(satisfiability.classes)),
        properties=unsatisfiable(sorted(map(Role, satisfiability.properties))),
        missing_imports=tuple(missing_imports(source)),
    )


def inconsistency(source: OpenSource, union_default_graph: bool, changed: frozenset[str] | None) -> str | None:
    """Describe the first clash found in one line. With `changed`, only clashes of those predicates are looked for."""
    ontology, satisfiability = source.knowledge.ontology, source.knowledge.satisfiability
    ending = "Queries are answered from the positive axioms; `check` says more"
    if satisfiability.inconsistent:
        return f"the ontology is inconsistent by itself. {ending}"
    for scope in _views(union_default_graph):
        for finding in _findings(Probe(source, scope, 1, changed), satisfiability, clashes_only=True):
            if KINDS[finding.kind].inconsistent:
                clash = Clash(finding.kind, _texts(ontology, finding.axioms), finding.total, ())
                return f"the data is inconsistent: {clash.headline()}. {ending}"
    return None


def _views(union_default_graph: bool) -> list[GraphScope]:
    if union_default_graph:
        return [GraphScope(True, None, entailed=True)]
    return [GraphScope(entailed=True), GraphScope(False, None, GRAPH, entailed=True)]


def _findings(probe: Probe, satisfiability: Satisfiability, clashes_only: bool) -> Iterator[Finding]:
    yield from concept_clashes(probe, satisfiability)
    yield from role_clashes(probe)
    yield from range_breaches(probe, annotations=False)
    yield from denial_clashes(probe)
    yield from same_individuals(probe)
    yield from different_values(probe)
    yield from functional_breaches(probe, literals_only=clashes_only)
    if not clashes_only:
        yield from range_breaches(probe, annotations=True)
        yield from resources_as_values(probe)


def _example(probe: Probe, lineage: Lineage, case: Case, broken: Sequence[int]) -> Example:
    found = trace(probe, lineage, case)
    axioms = _texts(probe.source.knowledge.ontology, [axiom for axiom in found.axioms if axiom not in broken])
    asserted, derived = (tuple(dict.fromkeys(facts)) for facts in (found.asserted, found.derived))
    return Example(case.graph, case.individuals, asserted, derived, axioms)


def _texts(ontology: Ontology, positions: Sequence[int]) -> tuple[str, ...]:
    return tuple(ontology.axioms[position].text for position in dict.fromkeys(positions))
