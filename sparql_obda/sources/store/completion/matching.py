"""The combined approach: a pattern as it is written, over the completed data, with filters for its spurious matches."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.reasoning.rewriting.atoms import connected_parts
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, RoleAtom, TripleAtom, variables_of
from sparql_obda.reasoning.rewriting.incremental import Rewriter, Triples
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.completion.filtering import Filter, Step, filter_for
from sparql_obda.sources.store.completion.model import (
    NAMED,
    CompletedAtom,
    CompletedClass,
    CompletedRole,
    Completion,
    Link,
    predicate_of,
)
from sparql_obda.sparql.algebra import TriplePattern

Written = ClassAtom | RoleAtom


@dataclass(frozen=True, slots=True)
class CombinedMatch:
    """How a pattern is matched against the completed data."""

    jucq: JUCQ
    unnamed: frozenset[Variable]
    """These variables may match witnesses."""
    filters: tuple[Filter, ...]
    """A filter with walks belongs to the one CQ that has its `unnamed` variables."""
    rewritten: Triples
    """The completion cannot answer these triples, so they are rewritten against the stored facts instead."""

    @property
    def spurious_matches(self) -> float:
        return sum(filter_.collisions for filter_ in self.filters)

    @property
    def reads_completion(self) -> bool:
        cqs = (cq for fragment in self.jucq.fragments for cq in fragment.cqs)
        return any(isinstance(atom, CompletedAtom) for cq in cqs for atom in cq.atoms)


def combine(
    completion: Completion, triples: Triples, head: tuple[Variable, ...], existential: bool, rewriter: Rewriter
) -> CombinedMatch:
    written = {triple: _written(triple) for triple in triples}
    hidden = set(variables_of(tuple(written.values()))).difference(head) if existential else set()
    rewritten = _unserved(written, hidden)
    served = [a for triple, a in written.items() if isinstance(a, Written) and triple not in rewritten]
    domains, links = _possible(served, hidden, completion)
    if not all(domains.values()):
        return CombinedMatch(JUCQ(head, (Fragment(head, ()),)), frozenset(), (), ())
    unnamed = frozenset(variable for variable in hidden if domains.get(variable, {NAMED}) != {NAMED})

    bodies: list[tuple[Atom, ...]] = []
    filters = []
    for positions in connected_parts(served, unnamed):
        part = [served[position] for position in positions]
        steps = [Step(*a.nodes, links[a]) if isinstance(a, RoleAtom) and unnamed & {*a.nodes} else None for a in part]
        atoms = [_completed(atom, unnamed, completion) for atom in part]
        found = filter_for([step for step in steps if step is not None], unnamed)
        if found is not None:
            filters.append(found)
            atoms = [_with_parents(atom, step, found) for atom, step in zip(atoms, steps, strict=True)]
        bodies += [tuple(atoms)] if found is not None and found.walks else [(atom,) for atom in atoms]

    rest = variables_of(tuple(written[triple] for triple in rewritten))
    uses = Counter([*head, *rest, *(variable for body in bodies for variable in variables_of(body))])
    heads = [tuple(variable for variable in variables_of(body) if uses[variable] > 1) for body in bodies]
    fragments = [Fragment(own, (CQ(own, body),)) for own, body in zip(heads, bodies, strict=True)]
    if rewritten:
        shared = tuple(variable for variable in rest if uses[variable] > 1)
        fragments += rewriter.root_cover(rewritten, shared, existential=existential).fragments
    return CombinedMatch(JUCQ(head, tuple(fragments)), unnamed, tuple(filters), rewritten)


def _written(triple: TriplePattern) -> Atom:
    subject, predicate, object_ = triple.nodes
    if isinstance(predicate, Iri) and predicate.value not in CLASSIFIED_PROPERTIES:
        if predicate.value != RDF_TYPE:
            return RoleAtom(frozenset({Role(predicate.value)}), (subject, object_))
        if isinstance(object_, Iri):
            return ClassAtom(frozenset({INDIVIDUAL if object_.value == OWL_THING else object_.value}), (subject,))
    return TripleAtom(triple.nodes)


def _unserved(written: Mapping[TriplePattern, Atom], hidden: Set[Variable]) -> Triples:
    """Return the triples that name no class or property of the data, and those joined to them by hidden variables."""
    triples, atoms = list(written), list(written.values())
    parts = [part for part in connected_parts(atoms, hidden) if any(isinstance(atoms[n], TripleAtom) for n in part)]
    return tuple(triples[n] for n in sorted(n for part in parts for n in part))


def _possible(
    atoms: Sequence[Written], hidden: Set[Variable], completion: Completion
) -> tuple[dict[Node, set[int]], dict[Atom, tuple[Link, ...]]]:
    """Compute by arc consistency the witnesses, or NAMED, that each node can match, and the links of each atom."""
    domains: dict[Node, set[int]] = {}
    links: dict[Atom, tuple[Link, ...]] = {}
    watchers: dict[Node, list[Atom]] = defaultdict(list)
    for atom in atoms:
        predicate = completion.get(predicate_of(atom))
        if predicate is not None:
            loop = len(set(atom.nodes)) < len(atom.nodes)
            links[atom] = tuple(link for link in predicate.links if not loop or link.ends[0] == link.ends[1])
        for node in atom.nodes:
            if predicate is None or node not in hidden:
                domains[node] = {NAMED}
            if predicate is not None:
                watchers[node].append(atom)
    pending = dict.fromkeys(links)
    while pending:
        checkpoint()
        current, _ = pending.popitem()
        for n, node in enumerate(current.nodes):
            if node in domains:
                links[current] = tuple(link for link in links[current] if link.ends[n] in domains[node])
        for n, node in enumerate(current.nodes):
            if (left := {link.ends[n] for link in links[current]}) != domains.get(node):
                domains[node] = left
                pending.update(dict.fromkeys(watchers[node]))
    return domains, links


def _completed(atom: Written, unnamed: frozenset[Variable], completion: Completion) -> Atom:
    predicate = completion.get(predicate_of(atom))
    if predicate is None:
        return atom
    own = unnamed.intersection(atom.nodes)
    if isinstance(atom, ClassAtom):
        return CompletedClass(atom.concepts, atom.nodes, predicate.stats, own)
    return CompletedRole(atom.roles, atom.nodes, stats=predicate.stats, unnamed=own)


def _with_parents(atom: Atom, step: Step | None, filter_: Filter) -> Atom:
    """Give the atoms of a fork one more shared variable, so that the join never pairs the parents of a witness."""
    if step is None or not isinstance(atom, CompletedRole):
        return atom
    first, second = (
        Variable(f"_:parent of {way.target}") if way.target in filter_.forks and way.must_descend else None
        for way in (step.reversed(), step)
    )
    return replace(atom, parents=(first, second))
