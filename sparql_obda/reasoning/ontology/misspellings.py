"""Detect misspelt schema vocabulary, such as rdfs:subclassOf, which would otherwise silently load as plain data."""

from __future__ import annotations

from collections.abc import Iterable

from sparql_obda.rdf.vocabulary import OWL, RDF, RDF_TYPE, RDFS
from sparql_obda.reasoning.ontology.model import Problem
from sparql_obda.reasoning.ontology.rendering import short_name
from sparql_obda.reasoning.ontology.triples import FACETS, SCHEMA_CLASSES, SCHEMA_PROPERTIES

_NAMESPACES = tuple(f"{scheme}{name.removeprefix('http')}" for name in (RDF, RDFS, OWL) for scheme in ("http", "https"))
_MEANINGFUL = (SCHEMA_PROPERTIES - FACETS) | SCHEMA_CLASSES | {RDF_TYPE}
# Sorted so that owl:Class, not rdfs:Class, is the one to suggest.
_BY_LOCAL_NAME = {name.partition("#")[2].lower(): name for name in sorted(_MEANINGFUL)}


def intended_term(name: str) -> str | None:
    """Return the term from which the name differs only by case, by https, or by a mix-up of rdf:, rdfs: and owl:."""
    if not name.startswith(_NAMESPACES) or name in _MEANINGFUL:
        return None
    return _BY_LOCAL_NAME.get(name.partition("#")[2].lower())


def misspellings(names: Iterable[str]) -> list[Problem]:
    return [
        Problem(name, f"<{name}> means nothing here: did you mean {short_name(meant)}, <{meant}>?")
        for name in names
        if (meant := intended_term(name)) is not None
    ]
