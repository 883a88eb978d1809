"""Finding the axioms that a pattern's rewriting depends on."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.ontology.inclusions import Existential, Reflexive, SubConcept, SubRole
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.sparql.algebra import TriplePattern


def fired_axioms(triples: Sequence[TriplePattern], unnamed: Collection[Variable], knowledge: Knowledge) -> list[int]:
    """Return the positions of the axioms that a pattern uses. The `unnamed` variables may match unnamed individuals."""
    tbox, ontology = knowledge.tbox, knowledge.ontology
    concepts: set[Concept] = set()
    roles: set[Role] = set()
    for subject, predicate, object_ in (triple.nodes for triple in triples):
        if not isinstance(predicate, Iri) or (predicate.value == RDF_TYPE and isinstance(object_, Variable)):
            return sorted({statement.axiom for statement in (*ontology.inclusions, *ontology.rules)})
        if predicate.value == RDF_TYPE:
            concepts |= tbox.concepts_under(object_.value) if isinstance(object_, Iri) else set()
            continue
        roles |= tbox.roles_under(Role(predicate.value))
        for node, inverse in ((object_, False), (subject, True)):
            if node in unnamed:
                concepts |= tbox.concepts_under(Role(predicate.value, inverse))
    roles.update(concept for concept in concepts if isinstance(concept, Role))
    properties = {role.property for role in roles}
    fired = set()
    for inclusion in ontology.inclusions:
        match inclusion:
            case SubConcept(_, sup) if sup in concepts:
                fired.add(inclusion.axiom)
            case Existential(_, role) if role in concepts:
                fired.add(inclusion.axiom)
            case SubRole(_, Role(name)) | Reflexive(name) if name in properties:
                fired.add(inclusion.axiom)
    for rule in ontology.rules:
        _, predicate, object_ = rule.head
        derived = object_ if predicate == Iri(RDF_TYPE) else predicate
        if isinstance(derived, Iri) and (derived.value in concepts or derived.value in properties):
            fired.add(rule.axiom)
    return sorted(fired)
