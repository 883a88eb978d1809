"""An ontology, ready to reason with."""

from __future__ import annotations

from functools import cache, cached_property
from typing import TYPE_CHECKING

from sparql_obda.ontology.cache import Cache
from sparql_obda.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.ontology.model import Ontology
from sparql_obda.ontology.tbox import TBox, holds_individuals
from sparql_obda.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.rdf.terms import Term
from sparql_obda.rewriting.incremental import Rewriter

if TYPE_CHECKING:
    from sparql_obda.ontology.schema import Schema


class Knowledge:
    def __init__(self, ontology: Ontology) -> None:
        self.ontology = ontology
        self.tbox = TBox(ontology.inclusions)
        self._rewriters: Cache[tuple[frozenset[str], frozenset[str]], Rewriter] = Cache(4, lambda _: 0)

    @staticmethod
    @cache
    def none() -> Knowledge:
        return Knowledge(Ontology())

    def rewriter(self, literal_properties: frozenset[str], asserted_helpers: frozenset[str]) -> Rewriter:
        """For data in which only these properties have literal objects, and only these helper classes members."""

        def make(_: object) -> Rewriter:
            return Rewriter(
                self.tbox, self._schema_rows, literal_properties=literal_properties, asserted_helpers=asserted_helpers
            )

        return self._rewriters.fetch((literal_properties, asserted_helpers), make)

    @cached_property
    def schema(self) -> Schema:
        from sparql_obda.ontology.schema import Schema

        return Schema(self.ontology, self.tbox)

    def _schema_rows(
        self, name: str, subject: Term | None, object_: Term | None
    ) -> frozenset[tuple[Term, Term]] | None:
        return self.schema.rows(name, subject, object_) if name in CLASSIFIED_PROPERTIES else None

    def holds_individuals(self, concept: Concept) -> bool:
        """False for what may just as well describe a class or a property."""
        return holds_individuals(concept) and (isinstance(concept, str) or concept.property not in self._annotations)

    @cached_property
    def _annotations(self) -> frozenset[str]:
        """Those that imply nothing about their subjects and objects."""
        return frozenset(
            name
            for name in self.ontology.annotation_properties
            if all(
                self.tbox.classes_over(Role(name, inverse)) <= self.tbox.classes_over(INDIVIDUAL)
                for inverse in (False, True)
            )
            and not any(holds_individuals(role) for role in self.tbox.roles_over(Role(name)) - {Role(name)})
        )
