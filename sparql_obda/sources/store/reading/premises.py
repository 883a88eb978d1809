"""What a compiled plan assumes of a store, so that it can outlive the writes that leave all of it true."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import sample_of
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.rule_reads import names_of
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, LabelAtom, RoleAtom
from sparql_obda.sources.store.layout.catalog import Catalog, Facts
from sparql_obda.sources.store.layout.meta import Meta
from sparql_obda.sparql.algebra import TriplePattern

Question = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function of a snapshot, and its other arguments."""


class Outline(NamedTuple):
    """The parts of a catalog that lowering reads. It does not keep the rest in memory."""

    meta: Meta
    partitions: frozenset[int]
    properties: Mapping[str, Facts]
    classes: Mapping[str, Facts]

    @staticmethod
    def of(catalog: Catalog) -> Outline:
        return Outline(catalog.meta, catalog.partitions, catalog.properties, catalog.classes)


@dataclass(slots=True)
class Premises:
    """Lowering fills this in as it asks about the data."""

    outline: Outline
    triples: list[TriplePattern] = field(default_factory=list)
    atoms: list[Atom] = field(default_factory=list)
    answers: list[tuple[Question, Any]] = field(default_factory=list)
    unparsed: dict[TermType, frozenset[str]] = field(default_factory=dict)
    """These repeat some of the answers, which expressions ask for many times."""
    one_version: bool = False
    """Whether the plan rests on something that cannot be checked again."""
    _names: frozenset[str] | None = None

    def hold(self, snapshot: Any, catalog: Catalog, knowledge: Callable[[], Knowledge]) -> bool:
        before, now = self.outline, Outline.of(catalog)
        if self.one_version or _settings(before.meta) != _settings(now.meta):
            return False
        changed = catalog.memo.get(("changed since", before.meta.version), lambda: _changed(before, now))
        if changed:
            self._names = self._names or _names(self.triples, self.atoms, knowledge())
            if INDIVIDUAL in self._names or not changed.isdisjoint(self._names):
                return False
        if any(function(snapshot, *arguments) != answer for (function, arguments), answer in self.answers):
            return False
        self.outline = now
        return True


def _settings(meta: Meta) -> Hashable:
    return meta.ontology_version, meta.rules, meta.completion


def _changed(before: Outline, now: Outline) -> frozenset[str]:
    """Return the classes and properties whose scans would now be written otherwise, or are of another size."""

    def signature(facts: Facts | None, outline: Outline) -> Hashable:
        if facts is None:
            return None
        return facts.id, frozenset(facts.cells), facts.id in outline.partitions, magnitude(sum(facts.rows.values()))

    return frozenset(
        name
        for old, new in ((before.properties, now.properties), (before.classes, now.classes))
        if old is not new or before.partitions != now.partitions
        for name in old.keys() | new.keys()
        if old.get(name) is not new.get(name) or before.partitions != now.partitions
        if signature(old.get(name), before) != signature(new.get(name), now)
    )


def magnitude(rows: int) -> int:
    """Group sizes that deserve the same plan: all up to 255, and then each eightfold range."""
    return max(rows.bit_length() // 3, 2)


def _names(triples: Iterable[TriplePattern], atoms: Iterable[Atom], knowledge: Knowledge) -> frozenset[str]:
    """Return the classes and properties whose facts may matter. INDIVIDUAL stands for all."""
    names = {
        RDF_TYPE,
        *knowledge.contributing_names((s, sample_of(p), sample_of(o)) for s, p, o in (t.nodes for t in triples)),
    }
    for atom in atoms:
        match atom:
            case ClassAtom(concepts) | RoleAtom(concepts, _, False):
                names |= names_of(concepts)
            case LabelAtom(rows):
                names |= names_of(frozenset(concept for concept, _ in rows))
            case _:
                names.add(INDIVIDUAL)
    return frozenset(names)
