"""An ontology together with the indexes and rewriters that are derived from it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from typing import TYPE_CHECKING

from sparql_obda.rdf.terms import Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import OWL_NOTHING, OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role, name_of
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.reasoning.optimiser.rule_reads import Reads, names_of, rule_reads
from sparql_obda.reasoning.rewriting.incremental import Rewriter
from sparql_obda.runtime.cache import Cache

if TYPE_CHECKING:
    from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
    from sparql_obda.reasoning.ontology.schema import Schema

_THING = Iri(OWL_THING)


def head_name(rule: Rule) -> str:
    node: Node = rule.head[2] if rule.head[1] == Iri(RDF_TYPE) else rule.head[1]
    assert not isinstance(node, Variable | Literal)
    return name_of(node)


class Knowledge:
    def __init__(self, ontology: Ontology) -> None:
        self.ontology = ontology
        self.tbox = TBox(ontology.inclusions, ontology.annotation_properties)
        self._rewriters: Cache[tuple[frozenset[str], frozenset[str]], Rewriter] = Cache(4, lambda _: 0)

    @staticmethod
    @cache
    def none() -> Knowledge:
        return Knowledge(Ontology())

    def rewriter(self, literal_properties: frozenset[str], asserted_helpers: frozenset[str]) -> Rewriter:
        """Return a rewriter for data where only these properties have literals and only these helpers members."""

        def make(_: object) -> Rewriter:
            return Rewriter(
                self.tbox, self._schema_rows, literal_properties=literal_properties, asserted_helpers=asserted_helpers
            )

        return self._rewriters.fetch((literal_properties, asserted_helpers), make)

    @cached_property
    def schema(self) -> Schema:
        from sparql_obda.reasoning.ontology.schema import Schema

        return Schema(self.ontology, self.tbox)

    @cached_property
    def satisfiability(self) -> Satisfiability:
        from sparql_obda.reasoning.ontology.satisfiability import Satisfiability

        return Satisfiability(self.ontology)

    @cached_property
    def rules_by_head(self) -> Mapping[str, list[Rule]]:
        """The rules, indexed by the class or property that they derive."""
        index = defaultdict(list)
        for rule in self.ontology.rules:
            index[head_name(rule)].append(rule)
        return dict(index)

    @cached_property
    def reads(self) -> Mapping[Rule, Reads]:
        return rule_reads(self.ontology.rules, self.tbox)

    def may_be_inconsistent(self, changed: frozenset[str]) -> bool:
        """Return False if new facts of these classes and properties cannot cause an inconsistency."""
        doomed = self.tbox.concepts_under(OWL_NOTHING)
        return bool(self.ontology.constraints) or len(doomed) > 1 or not doomed.isdisjoint(changed)

    def contributing_names(self, facts: Iterable[Fact]) -> frozenset[str]:
        """Return the classes and properties whose stored facts can contribute to a match. INDIVIDUAL means all."""
        concepts: set[Concept] = set()
        for _, predicate, object_ in facts:
            if isinstance(predicate, Iri) and predicate.value != RDF_TYPE:
                concepts |= {Role(predicate.value), Role(predicate.value, True)}
            elif isinstance(predicate, Iri) and not isinstance(object_, Variable | Literal) and object_ != _THING:
                concepts.add(name_of(object_))
            else:
                concepts.add(INDIVIDUAL)
        under = self.tbox.concepts_under_any(frozenset(concepts))
        return names_of(under | self.tbox.concepts_leading_to(self.tbox.generators_into(under)))

    def _schema_rows(
        self, name: str, subject: Term | None, object_: Term | None
    ) -> frozenset[tuple[Term, Term]] | None:
        return self.schema.rows(name, subject, object_) if name in CLASSIFIED_PROPERTIES else None
