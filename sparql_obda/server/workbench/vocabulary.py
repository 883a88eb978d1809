"""The prefixes, classes and properties of a source: those of its ontology, and those that only its data uses."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Request
from sparql_obda.formats.results.answers import Solutions, cells
from sparql_obda.rdf.vocabulary import RDF_TYPE, STANDARD_PREFIXES
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES, is_reserved
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.workbench.taxonomy import Taxonomy

PAGE = 50

_SHOWN_EQUIVALENTS = 3


class Vocabulary:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._taxonomies: WeakKeyDictionary[Knowledge, Taxonomy] = WeakKeyDictionary()

    def prefixes(self) -> dict[str, str]:
        with self._engine.reading() as source:
            return STANDARD_PREFIXES | dict(source.prefixes)

    def classes(self, deadline: Deadline) -> list[str]:
        return _sorted(self._used("?s a ?name", deadline) | self._ontology().classes)

    def properties(self, deadline: Deadline) -> list[str]:
        ontology = self._ontology()
        declared = ontology.object_properties | ontology.data_properties | ontology.annotation_properties
        return _sorted(self._used("?s ?name ?o", deadline).union(declared, CLASSIFIED_PROPERTIES, [RDF_TYPE]))

    def branch(self, under: str | None, find: str | None, after: str | None, deadline: Deadline) -> dict[str, object]:
        """Return a page of the direct subclasses of `under`, the classes with `find` in their names, or the roots."""
        taxonomy = self._taxonomy()
        if under is not None:
            names = set(taxonomy.subclasses(under))
        else:
            names = {name for name in self._used("?s a ?name", deadline) - taxonomy.classes if not is_reserved(name)}
            if find:
                names = {name for name in names | taxonomy.classes if find.casefold() in _key(name)[0]}
            else:
                names.update(taxonomy.roots())
        start = after and _key(after)
        rest = [name for name in _sorted(names) if not start or _key(name) > start]
        return {"classes": [_entry(name, taxonomy) for name in rest[:PAGE]], "more": len(rest[PAGE:])}

    def _ontology(self) -> Ontology:
        with self._engine.reading() as source:
            return source.knowledge.ontology

    def _taxonomy(self) -> Taxonomy:
        with self._engine.reading() as source:
            knowledge = source.knowledge
        if knowledge not in self._taxonomies:
            self._taxonomies[knowledge] = Taxonomy(knowledge.ontology)
        return self._taxonomies[knowledge]

    def _used(self, triple: str, deadline: Deadline) -> set[str]:
        """Return the IRIs that `?name` matches in the asserted triples of all graphs."""
        used = f"SELECT DISTINCT ?name {{ {{ {triple} }} UNION {{ GRAPH ?g {{ {triple} }} }} }}"
        request = Request(f"SELECT ?name {{ {{ {used} }} FILTER isIRI(?name) }}", PlanOptions("none"))
        with self._engine.answer(request, deadline) as answer:
            assert isinstance(answer, Solutions)
            return {name for batch in answer.batches for _, name, _ in cells(batch, 0)}


def _entry(name: str, taxonomy: Taxonomy) -> dict[str, object]:
    group = taxonomy.equivalents(name)
    return {
        "iri": name,
        "has_subclasses": taxonomy.has_subclasses(name),
        "equivalents": [other for other in group[: _SHOWN_EQUIVALENTS + 1] if other != name][:_SHOWN_EQUIVALENTS],
        "equivalent_count": len(group) - 1,
    }


def _sorted(names: set[str]) -> list[str]:
    return sorted((name for name in names if not is_helper(name)), key=_key)


def _key(name: str) -> tuple[str, str]:
    """Return a key that sorts by local name, which is what users scan for."""
    end = name.rstrip("/#")
    return end[max(map(end.rfind, "/#:")) + 1 :].casefold(), name
