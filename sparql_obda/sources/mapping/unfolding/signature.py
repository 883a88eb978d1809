"""The classes and properties that a mapping and its ontology files can give facts of, whatever the rows."""

from __future__ import annotations

from collections.abc import Collection

from sparql_obda.plan.forms.forms import Form
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.rdf.encoding import TermType
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.sources.mapping.unfolding.assertions import G, O
from sparql_obda.sources.mapping.unfolding.feeds import Feeds


class MappedSignature:
    def __init__(self, feeds: Feeds) -> None:
        self._feeds = feeds
        self.classes: Collection[str] = feeds.classes
        self.properties: Collection[str] = feeds.properties

    def has(self, concept: Concept) -> bool:
        return concept in self._feeds.concepts or self._feeds.is_mapped(concept)

    def object_types(self, property_: str) -> frozenset[TermType]:
        branches = (*self._feeds.edges(property_, entailed=False), *self._feeds.open_edges)
        return frozenset().union(*(_well_formed_types(branch.bindings[O]) for branch in branches))

    def has_only_named_graphs(self, proved_empty: bool) -> bool:
        """The triples of the ontology files count only if they may answer the query."""
        feeds = self._feeds
        if not feeds.mapped or not all(G in branch.bindings for branch in feeds.mapped):
            return False
        return proved_empty or all(G in branch.bindings for branch in feeds.everything())


def _well_formed_types(form: Form) -> frozenset[TermType]:
    """Leave out OTHER where it stands only for a column's ill-typed values, such as an infinite date."""
    if isinstance(form, TemplateTerm):
        return frozenset(shape.type for shape in form.shapes)
    return form.types
