"""Rewriting a query that extends an earlier one (Venetis, Stoilos and Stamou, DL 2012).

The paper stores every CQ that PerfectRef derives, with the variables that each one unified, and then joins or merges
each with the rewriting of the new atom. Here the tree witnesses say directly which variables are unified or eliminated.
They are few, so they are recomputed. What is cached, joined and merged is the unfolding of the hierarchies, which
produces most of the CQs. `redundancy.py` then minimises the result with few tests between pairs.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterator
from typing import Any, TypeVar, cast

from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.rewriting.context import DEFAULT_LIMIT, RewriteContext, Schema
from sparql_obda.reasoning.rewriting.covers import root_cover
from sparql_obda.reasoning.rewriting.cq import JUCQ, Atom, ClassAtom, Fragment, LabelAtom, RoleAtom, TableAtom
from sparql_obda.reasoning.rewriting.population import Population
from sparql_obda.reasoning.rewriting.ucq import Derivation, derive
from sparql_obda.reasoning.rewriting.uscq import build_uscq
from sparql_obda.reasoning.rewriting.witnesses import Part
from sparql_obda.runtime.cache import Cache
from sparql_obda.sparql.algebra import TriplePattern

T = TypeVar("T")
Triples = tuple[TriplePattern, ...]

DEFAULT_CAPACITY = 1_000_000


class Rewriter:
    """Rewrites queries against one ontology and caches the results. It is thread-safe.

    Create a new one whenever an argument's content changes. `capacity` bounds the cached atoms and concepts.
    """

    def __init__(
        self,
        tbox: TBox,
        schema: Schema | None = None,
        *,
        literal_properties: Container[str] | None = None,
        asserted_helpers: Container[str] = (),
        limit: int = DEFAULT_LIMIT,
        capacity: int = DEFAULT_CAPACITY,
    ) -> None:
        self.tbox = tbox
        self._arguments = tbox, schema, literal_properties, limit
        self._asserted_helpers = asserted_helpers
        self._cache: Cache[Hashable, Any] = Cache(capacity, _weight)
        self._counts: Counter[str] = Counter()
        self._lock = threading.Lock()

    def counters(self) -> Counter[str]:
        """Return the cache's event counters.

        `hits`, `misses`: a query's rewriting was, or was not, in the cache.
        `witnesses_reused`, `fragments_reused`: a new query reused a part's tree witnesses, or a group's union.
        `extensions`, `atoms_reused`: a UCQ extended that of a shorter query, and reused the unfolding of so many atoms.
        """
        with self._lock:
            return self._counts.copy()

    def root_cover(self, triples: Triples, answer: tuple[Variable, ...], *, existential: bool) -> JUCQ:
        key = "jucq", triples, answer, existential
        return self._cached(key, lambda context: root_cover(triples, answer, context, existential=existential))

    def root_cover_for(self, population: Population, triples: Triples, answer: tuple[Variable, ...]) -> JUCQ:
        """Return the root cover of the certain answers over such data. It is not cached, as the data changes."""
        return root_cover(triples, answer, RewriteContext(*self._arguments, population), existential=True)

    def uscq(self, triples: Triples, answer: tuple[Variable, ...], *, existential: bool) -> Fragment:
        key = "uscq", triples, answer, existential
        return self._cached(key, lambda context: build_uscq(triples, answer, context, existential=existential))

    def minimal_ucq(self, triples: Triples, answer: tuple[Variable, ...], *, existential: bool) -> Fragment:
        def compute(context: RewriteContext) -> Fragment:
            known = (self._cache.get(("derivation", shorter, existential)) for shorter in _shorter(triples))
            earlier = next(filter(None, known), None)
            derivation = derive(
                triples,
                answer,
                context,
                existential=existential,
                asserted_helpers=self._asserted_helpers,
                earlier=earlier,
            )
            if derivation.reused:
                self._count("extensions")
                self._count("atoms_reused", derivation.reused)
            self._cache.put(("derivation", frozenset(triples), existential), derivation)
            return derivation.ucq

        return self._cached(("ucq", triples, answer, existential), compute)

    def _cached(self, key: Hashable, compute: Callable[[RewriteContext], T]) -> T:
        value = self._cache.get(key)
        self._count("misses" if value is None else "hits")
        if value is None:
            value = self._cache.put(key, compute(_CachingContext(self._cache, self._count, *self._arguments)))
        return cast(T, value)

    def _count(self, event: str, times: int = 1) -> None:
        with self._lock:
            self._counts[event] += times


class _CachingContext(RewriteContext):
    def __init__(self, cache: Cache[Hashable, Any], count: Callable[[str], None], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._cache = cache
        self._count = count

    def cached_step(self, step: str, key: Hashable, compute: Callable[[], T]) -> T:
        value = self._cache.get((step, key))
        if value is None:
            return cast(T, self._cache.put((step, key), compute()))
        self._count(f"{step}_reused")
        return cast(T, value)


def _shorter(triples: Triples) -> Iterator[frozenset[TriplePattern]]:
    """Yield the queries that this one probably refines: itself, itself less one pattern, and its prefixes."""
    whole = frozenset(triples)
    yield whole
    for triple in reversed(triples):
        yield whole - {triple}
    for triple in reversed(triples[1:]):
        whole -= {triple}
        yield whole


def _weight(value: Derivation | JUCQ | Fragment | Part | tuple[Fragment, ...]) -> int:
    match value:
        case Derivation():
            unfolded = (len(known.plain) + sum(map(len, known.bodies)) for known in value.unfoldings)
            return sum(len(cq.atoms) for cq in value.ucq.cqs) + sum(unfolded)
        case JUCQ():
            return _weight(value.fragments)
        case Fragment():
            return _atoms_weight([atom for cq in value.cqs for atom in cq.atoms])
        case Part():
            return _atoms_weight([*value.atoms, *(witness.atom for witness in value.witnesses)])
        case _:
            return sum(map(_weight, value))


def _atoms_weight(atoms: list[Atom]) -> int:
    """Return the cache weight of the atoms, counting a set that several of them share only once."""
    sets: dict[int, int] = {}
    for atom in dict(zip(map(id, atoms), atoms, strict=True)).values():
        match atom:
            case ClassAtom(members) | RoleAtom(members) | LabelAtom(members) | TableAtom(members):
                sets[id(members)] = len(members)
    return len(atoms) + sum(sets.values())
