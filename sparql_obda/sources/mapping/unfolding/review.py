"""Finding mismatches between a mapping and its ontology, for `check`."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator, Sequence

from sparql_obda.rdf.terms import Iri
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.triples import SCHEMA_PROPERTIES, is_reserved
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.sources.mapping.model import Assertion, Constant
from sparql_obda.sources.mapping.unfolding.feeds import TYPE, Feeds

_MOST_SUGGESTIONS = 200


def unknown_terms(assertions: Sequence[Assertion], knowledge: Knowledge) -> list[str]:
    """List the mapped predicates that the ontology does not mention, and mapped axioms, which count only as data."""
    ontology = knowledge.ontology
    properties = ontology.object_properties | ontology.data_properties | ontology.annotation_properties
    has_vocabulary = bool(ontology.classes or ontology.object_properties or ontology.data_properties)
    found: dict[tuple[str, str], str] = {}
    for assertion in assertions:
        is_type = assertion.predicate == Constant(TYPE)
        term_map = assertion.object if is_type else assertion.predicate
        kind, known = ("class", ontology.classes) if is_type else ("property", properties)
        if not isinstance(term_map, Constant) or not isinstance(term_map.term, Iri):
            continue
        name = term_map.term.value
        if (kind, name) in found:
            continue
        if name in SCHEMA_PROPERTIES:
            found[kind, name] = f"{assertion.origin}: <{name}> from rows is data; axioms must be in an ontology file"
        elif has_vocabulary and name not in known and not is_reserved(name):
            hint = _suggestion(name, known) if len(found) < _MOST_SUGGESTIONS else ""
            found[kind, name] = f"{assertion.origin}: the ontology has no {kind} <{name}>{hint}"
    return list(found.values())


def unfed_terms(feeds: Feeds, knowledge: Knowledge) -> Iterator[str]:
    """Yield the ontology's classes and properties to which no row and no fact can give a named member."""
    ontology, tbox = knowledge.ontology, knowledge.tbox

    def is_fed(concepts: Collection[Concept]) -> bool:
        return INDIVIDUAL in concepts or any(c in feeds.concepts or feeds.is_mapped(c) for c in concepts)

    for name in sorted(ontology.classes):
        if not is_fed([name]) and not is_fed(tbox.concepts_under(name)):
            yield f"class <{name}>"
    for name in sorted((ontology.object_properties | ontology.data_properties) - tbox.reflexive):
        if not is_fed(tbox.roles_under(Role(name))):
            yield f"property <{name}>"


def _suggestion(name: str, known: Collection[str]) -> str:
    def local(iri: str) -> str:
        return iri[max(map(iri.rfind, "#/:")) + 1 :].lower()

    names = {local(iri): iri for iri in sorted(known)}
    close = difflib.get_close_matches(local(name), names, 1, 0.8)
    return f"; did you mean <{names[close[0]]}>?" if close else ""
