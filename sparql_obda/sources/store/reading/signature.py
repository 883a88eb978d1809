"""The classes and properties that one version of a store has facts of."""

from __future__ import annotations

from collections.abc import Collection

from sparql_obda.rdf.encoding import TermType
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.tables import Zone


class StoreSignature:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.classes: Collection[str] = catalog.classes
        self.properties: Collection[str] = catalog.properties

    def has(self, concept: Concept) -> bool:
        return concept in self.classes if isinstance(concept, str) else concept.property in self.properties

    def object_types(self, property_: str) -> frozenset[TermType]:
        facts = self._catalog.properties.get(property_)
        return frozenset() if facts is None else facts.object_types

    def has_only_named_graphs(self, proved_empty: bool) -> bool:
        properties = self._catalog.properties
        return bool(properties) and not any(Zone.DEFAULT in facts.rows for facts in properties.values())
