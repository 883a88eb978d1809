"""Finding the owl:imports that no loaded ontology satisfies."""

from __future__ import annotations

from sparql_obda.engine.checking.probe import Probe, X, Y, bound
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder
from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.rdf.vocabulary import OWL
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.sources.base import OpenSource


def missing_imports(source: OpenSource) -> list[tuple[Term, Term]]:
    """List the pairs of an importing ontology and an import that is not loaded."""
    probe, builder = Probe(source, GraphScope(True, None)), PlanBuilder(source)

    def pairs(name: str) -> set[tuple[Term, Term]]:
        edges = probe.edges([Role(OWL + name)], X, Y, builder)
        return {(bound(first), bound(second)) for first, second in probe.rows(edges, (X, Y), builder)}

    if not (imports := pairs("imports")):
        return []
    ontologies, _ = probe.members([OWL + "Ontology"], X, builder)
    loaded = {_comparable(name) for (name,) in probe.rows(ontologies, (X,), builder)}
    loaded.update(_comparable(version) for _, version in pairs("versionIRI"))
    return sorted((pair for pair in imports if _comparable(pair[1]) not in loaded), key=str)


def _comparable(term: Term | None) -> str:
    """Normalise an ontology's IRI, since it may be imported by its namespace, as when the files are read."""
    return term.value.rstrip("#/") if isinstance(term, Iri) else str(term)
