"""Notices on classes and properties that nothing uses: misspelt ones, and other engines' magic predicates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from sparql_obda.engine.notices.wording import quoted
from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS
from sparql_obda.reasoning.ontology import triples
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.sources.base import OpenSource

_MOST_UNKNOWN = 10
_MOST_COMPARED = 5000
_LONGEST_COMPARED = 100

_BUILT_IN_CLASSES = (
    triples.SCHEMA_CLASSES
    | triples.iris(RDF, "Statement List Bag Seq Alt langString PlainLiteral XMLLiteral HTML JSON")
    | triples.iris(RDFS, "Resource Literal Container ContainerMembershipProperty")
    | triples.iris(OWL, "Thing Nothing NamedIndividual Ontology Axiom Annotation DeprecatedProperty")
)
_BUILT_IN_PROPERTIES = (
    triples.SCHEMA_PROPERTIES
    | triples.ASSERTION_PROPERTIES
    | triples.TOP_PROPERTIES
    | triples.BUILT_IN_ANNOTATIONS
    | triples.iris(RDF, "type first rest value subject predicate object")
    | triples.iris(OWL, "imports versionIRI annotatedSource annotatedProperty annotatedTarget")
    | {RDFS + "member"}
)

_TEXT = "To search text, use FILTER with CONTAINS or REGEX."
# The start of each engine's IRIs, its name, and what to do instead.
_MAGIC = (
    (("bif:", "http://www.openlinksw.com/schemas/bif#"), "Virtuoso", _TEXT),
    (("http://jena.apache.org/text#",), "Jena", _TEXT),
    (("http://jena.apache.org/ARQ/", "http://jena.hpl.hp.com/ARQ/", "http://jena.apache.org/spatial#"), "Jena", ""),
    (("http://www.bigdata.com/rdf/search#", "http://www.bigdata.com/rdf/fts#"), "Blazegraph", _TEXT),
    (("http://www.bigdata.com/",), "Blazegraph", ""),
    (("http://aws.amazon.com/neptune/vocab/",), "Neptune", ""),
    (("http://www.ontotext.com/owlim/lucene#", "http://www.ontotext.com/fts"), "GraphDB", _TEXT),
    (("http://www.ontotext.com/connectors/", "http://www.ontotext.com/owlim/"), "GraphDB", ""),
    (("http://www.openrdf.org/contrib/lucenesail#",), "RDF4J", _TEXT),
    (("http://www.openrdf.org/schema/sesame#",), "RDF4J", ""),
    (("tag:stardog:api:property:textMatch", "tag:stardog:api:search:"), "Stardog", _TEXT),
    (("tag:stardog:api:",), "Stardog", ""),
    (("http://franz.com/ns/allegrograph/",), "AllegroGraph", ""),
    (("http://qlever.cs.uni-freiburg.de/builtin-functions/",), "QLever", ""),
)


def vocabulary_notices(concepts: Iterable[Concept], ask: Callable[..., Any]) -> Iterator[str]:
    unknown = (concept for concept in concepts if not ask(is_known, concept))
    for concept in islice(unknown, _MOST_UNKNOWN):
        kind, name = ("class", concept) if isinstance(concept, str) else ("property", concept.property)
        magic = next((entry for entry in _MAGIC if name.startswith(entry[0])), None)
        if magic is not None and kind == "property":
            _, engine, advice = magic
            yield (
                f"<{quoted(name)}> is a magic predicate of {engine}. Here it is an ordinary property, which no triple "
                f"has, so it matches nothing. {advice}"
            ).rstrip()
        else:
            meant = ask(_likely_spelling, concept)
            hint = f" Did you mean <{quoted(meant)}>?" if meant else ""
            yield f"Neither the data nor the ontology has the {kind} <{quoted(name)}>.{hint}"


def is_known(source: OpenSource, concept: Concept) -> bool:
    if source.signature.has(concept):
        return True
    ontology = source.knowledge.ontology
    if isinstance(concept, str):
        return concept in _BUILT_IN_CLASSES or concept in ontology.classes
    declared = (ontology.object_properties, ontology.data_properties, ontology.annotation_properties)
    name = concept.property
    return any(name in names for names in (_BUILT_IN_PROPERTIES, *declared)) or name.startswith(RDF + "_")


def _likely_spelling(source: OpenSource, concept: Concept) -> str | None:
    """Find a known name with the same local name, in the most similar namespace, or else one with a typing error."""
    from difflib import get_close_matches

    is_class = isinstance(concept, str)
    name = concept.property if isinstance(concept, Role) else concept
    known = source.cached(f"spellings {is_class}", lambda: _by_local_name(source, is_class))
    namespace, local = _split(name)
    if alike := known.get(local):
        return min(alike, key=lambda other: (_split(other)[0] != namespace, other))
    if len(known) > _MOST_COMPARED or len(local) > _LONGEST_COMPARED:
        return None
    near = {own: other for own, names in known.items() for other in names if _split(other)[0] == namespace}
    return next((near[close] for close in get_close_matches(local, near, 1, 0.75)), None)


def _by_local_name(source: OpenSource, is_class: bool) -> Mapping[str, list[str]]:
    ontology, signature = source.knowledge.ontology, source.signature
    if is_class:
        names = _BUILT_IN_CLASSES.union(signature.classes, ontology.classes)
    else:
        declared = (ontology.object_properties, ontology.data_properties, ontology.annotation_properties)
        names = _BUILT_IN_PROPERTIES.union(signature.properties, *declared)
    index = defaultdict(list)
    for name in sorted(names):
        if not name.startswith("_:"):
            index[_split(name)[1]].append(name)
    return dict(index)


def _split(iri: str) -> tuple[str, str]:
    """Split an IRI into namespace and local name, ignoring case, `https`, `www.` and whether `#` or `/` parts them."""
    iri = iri.casefold()
    end = max(map(iri.rfind, "#/:"))
    return iri[: max(end, 0)].partition("://")[2].removeprefix("www.").rstrip("#/") or iri[:end], iri[end + 1 :]
