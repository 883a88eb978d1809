"""Planning one basic graph pattern: rewrite it, prune it, and choose a cover."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Protocol

from sparql_obda.errors import LimitError
from sparql_obda.rdf.parameters import sample_of
from sparql_obda.rdf.terms import BlankNode, Iri, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Role, name_of
from sparql_obda.reasoning.optimiser.cost import Constants, CostModel
from sparql_obda.reasoning.optimiser.covers import (
    GDL_SECONDS,
    CoverPlan,
    CoverSearch,
    check_enumerable,
    large_cover,
    unordered_root,
)
from sparql_obda.reasoning.optimiser.large_joins import MOST_SEARCHED
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.probing import (
    Measurement,
    Prober,
    is_order_reliable,
    measure,
    skewed_atoms,
)
from sparql_obda.reasoning.optimiser.pruning import Pruned, Pruning, constants_of, is_empty, prune
from sparql_obda.reasoning.optimiser.shapes import (
    Triples,
    has_open_vocabulary,
    is_placeholder,
    parameterised,
    with_stored_types,
)
from sparql_obda.reasoning.optimiser.statistics import Statistics
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, RoleAtom, TripleAtom, TypeAtom
from sparql_obda.reasoning.rewriting.incremental import Rewriter
from sparql_obda.runtime.cache import Cache
from sparql_obda.sparql.algebra import Bgp, TriplePattern

_TYPE = Iri(RDF_TYPE)
# A rewriting may be exponential in the variables that can be unnamed, which the combined approach is there to avoid.
_MOST_UNNAMED_TO_PRUNE = 6
_KEPT_COVERS = 50
# Ordering nested loops takes quadratic time.
_LARGEST_LOOK_UP = 100
MOST_UCQ_SCANS = 8000
# Each cover that the database prices takes a statement.
_PRICED_SECONDS = 0.5
# A search can save at most the current plan's cost above the lower bound, and seldom saves much of that.
_SEARCH_SHARE = 0.03
# Our estimates and the database's are both less reliable for the completed data than for the summarised data.
_COMPLETION_RISK = 3


class Combined(Protocol):
    """How a pattern is matched against a store's completed data, by the combined approach."""

    @property
    def jucq(self) -> JUCQ: ...

    @property
    def unnamed(self) -> frozenset[Variable]: ...

    @property
    def rewritten(self) -> Triples: ...

    @property
    def reads_completion(self) -> bool: ...

    @property
    def spurious_matches(self) -> float: ...


Combine = Callable[[Triples, tuple[Variable, ...], bool, Rewriter], Combined]
"""It takes the triples, the head, whether hidden variables are existential, and a rewriter for unsupported triples."""


@dataclass(frozen=True, slots=True)
class Derivation:
    """The stages of planning one set of rows: the rewriting, its pruning, and the covers that were tried."""

    existential: bool
    rewriting: JUCQ
    pruned: Pruned
    tried: tuple[CoverPlan, ...] = ()
    plan: CoverPlan | None = None
    """The plan is None if the rows are proved empty."""
    combined: Combined | None = None
    """This is set if the pattern is read from the completed data. Then `rewriting` has its atoms as written."""
    rival_cost: float | None = None
    """If `auto` chose between the rewriting and the completed data, this is the cost of the rejected one."""
    kinds: Mapping[Term, int] = field(default_factory=dict)
    """This gives the summary's kind for each constant of the pattern."""
    measurements: tuple[Measurement, ...] = ()
    skewed: tuple[Atom, ...] = ()
    """These atoms' cardinality depends so much on their constant that it is counted for each query."""


@dataclass(frozen=True, slots=True)
class PatternPlan:
    """A pattern's solutions are `answers`, each as often as in `matches` but at least once. Either may be None."""

    triples: Triples
    visible: tuple[Variable, ...]
    answers: Derivation | None
    """This derives the distinct rows over the visible variables."""
    matches: Derivation | None
    """This derives the bindings of all the variables to named terms."""
    parameters: Mapping[Term, Term]
    """This maps each placeholder in the derivations to the query's constant."""

    prunings: tuple[Pruning, ...] = ()
    """All that the plan takes from the summary, apart from estimates."""

    @property
    def skewed(self) -> tuple[Atom, ...]:
        return tuple(dict.fromkeys(atom for d in (self.answers, self.matches) if d is not None for atom in d.skewed))


PlanCache = Cache[object, PatternPlan]


def plan_cache() -> PlanCache:
    """Create a plan cache, which is valid for one version of the data and the ontology."""

    def weigh(plan: PatternPlan) -> int:
        derivations = [derivation for derivation in (plan.answers, plan.matches) if derivation is not None]
        return sum(len(d.tried) + sum(len(fragment.cqs) for fragment in d.rewriting.fragments) for d in derivations)

    return Cache(100_000, weigh)


@dataclass(frozen=True, slots=True)
class PatternPlanner:
    rewriter: Rewriter
    statistics: Statistics
    constants: Constants
    options: PlanOptions
    cache: PlanCache
    combine: Combine | None = None
    """This is set only if the store's completion is up to date, and the strategy may use it."""
    prober: Prober | None = None
    parameters: Mapping[Term, Term] = field(default_factory=dict)
    """This maps each placeholder to the constant of the query that is being planned."""
    measured: Mapping[Atom, float] = field(default_factory=dict)
    for_look_ups: bool = False
    """Whether plans read only facts, and so hold for any class that nothing implies."""
    prunings: list[Pruning] = field(default_factory=list)

    def plan(self, bgp: Bgp, as_set: bool) -> PatternPlan:
        """Plan a pattern, or reuse a cached plan. With `as_set`, the multiplicity of solutions does not matter."""
        if self.for_look_ups and len(bgp.triples) > _LARGEST_LOOK_UP:
            raise LimitError(f"it has a pattern of more than {_LARGEST_LOOK_UP} triples")
        triples, parameters = parameterised(bgp.triples, self.rewriter.tbox, self.for_look_ups)
        kinds: Mapping[Term, int] = {}
        if self.options.prunes and self.statistics.summary is not None:
            found = self.statistics.kinds_of(parameters.values())
            kinds = {placeholder: found[term] for placeholder, term in parameters.items() if term in found}
        key = (triples, bgp.hidden, as_set, self.options, self.constants, tuple(kinds.items()))
        planner = replace(self, parameters={name: sample_of(term) for name, term in parameters.items()})
        plan = self.cache.fetch(key, lambda _: planner._within_limits(triples, bgp.hidden, as_set, kinds))
        if plan.skewed and self.prober is not None:
            # Constants of about the same frequency share a plan.
            sizes = tuple(self.prober.magnitudes(plan.skewed, parameters))
            planner = replace(planner, measured=dict(zip(plan.skewed, sizes, strict=True)))
            plan = self.cache.fetch((key, sizes), lambda _: planner._within_limits(triples, bgp.hidden, as_set, kinds))
        return replace(plan, triples=bgp.triples, parameters=parameters)

    def _within_limits(
        self, triples: Triples, hidden: frozenset[Variable], as_set: bool, kinds: Mapping[Term, int]
    ) -> PatternPlan:
        try:
            planner = replace(self, prunings=[])
            return replace(planner._plan(triples, hidden, as_set, kinds), prunings=tuple(planner.prunings))
        except LimitError:
            if self.combine is not None and self.options.strategy == "auto":
                with suppress(LimitError):
                    combined = replace(self, options=replace(self.options, strategy="combined"))
                    return combined._plan(triples, hidden, as_set, kinds)
            raise

    def _plan(
        self, triples: Triples, hidden: frozenset[Variable], as_set: bool, kinds: Mapping[Term, int]
    ) -> PatternPlan:
        variables = tuple(dict.fromkeys(n for triple in triples for n in triple.nodes if isinstance(n, Variable)))
        visible = tuple(variable for variable in variables if variable not in hidden)
        existential = self.options.reasoning == "certain" and visible != variables
        if as_set or visible == variables:
            return PatternPlan(
                triples, visible, self._chosen(triples, self._pruned(triples, visible, existential, kinds)), None, {}
            )
        answers = None
        if existential:
            certain, named = (self._pruned(triples, visible, unnamed, kinds) for unnamed in (True, False))
            if certain.rewriting != named.rewriting and certain.pruned.jucq != named.pruned.jucq:
                answers = self._chosen(triples, certain)
        return PatternPlan(
            triples, visible, answers, self._chosen(triples, self._pruned(triples, variables, False, kinds)), {}
        )

    def _pruned(
        self, triples: Triples, head: tuple[Variable, ...], existential: bool, kinds: Mapping[Term, int]
    ) -> Derivation:
        if self.options.strategy == "combined" and self.combine is not None:
            return self._unless_empty(triples, self._combined(triples, head, existential), kinds)
        rewriting = with_stored_types(self._rewritten(triples, head, existential), triples)
        summary = self.statistics.summary if self.options.prunes else None
        if summary is None or is_empty(rewriting):
            return Derivation(existential, rewriting, Pruned(rewriting))
        others = self.statistics.kinds_of([term for term in constants_of(rewriting) if not is_placeholder(term)])
        kinds = {**others, **kinds}
        pruned = prune(rewriting, summary, kinds, not self.for_look_ups)
        if pruned.jucq != rewriting:
            self.prunings.append(Pruning(rewriting, kinds, not self.for_look_ups, pruned.jucq))
        return Derivation(existential, rewriting, pruned, kinds=kinds)

    def _combined(self, triples: Triples, head: tuple[Variable, ...], existential: bool) -> Derivation:
        assert self.combine is not None
        combined = self.combine(triples, head, existential, self.rewriter)
        return Derivation(existential, combined.jucq, Pruned(combined.jucq), combined=combined)

    def _unless_empty(self, triples: Triples, derivation: Derivation, kinds: Mapping[Term, int]) -> Derivation:
        """Try to prove a combined match empty. The summary has no witnesses, so it is tested on the rewriting."""
        assert derivation.combined is not None
        if not self.options.prunes or is_empty(derivation.rewriting):
            return derivation
        unnamed, rewritten = derivation.combined.unnamed, derivation.combined.rewritten
        served = tuple(triple for triple in triples if triple not in rewritten)
        if len(unnamed) > _MOST_UNNAMED_TO_PRUNE:
            served, rewritten = tuple(triple for triple in served if unnamed.isdisjoint(triple.nodes)), ()
        named = (n for triple in served for n in triple.nodes if isinstance(n, Variable) and n not in unnamed)
        head = tuple(dict.fromkeys((*named, *(derivation.rewriting.head if rewritten else ()))))
        try:
            pruned = replace(self, combine=None)._pruned(served + rewritten, head, derivation.existential, kinds).pruned
        except LimitError:
            return derivation
        return replace(derivation, pruned=pruned) if is_empty(pruned.jucq) else derivation

    def _chosen(self, triples: Triples, derivation: Derivation) -> Derivation:
        """Choose the best cover or, for `auto`, a plan over the completed data if that is cheaper."""
        derivation = self._covered(derivation)
        if self.options.strategy != "auto" or self.combine is None or derivation.plan is None:
            return derivation
        try:
            rival = self._covered(self._combined(triples, derivation.rewriting.head, derivation.existential))
        except LimitError:
            return derivation
        if rival.plan is None:
            return rival
        if rival.combined is None or not rival.combined.reads_completion:
            return derivation
        if rival.plan.cost * _COMPLETION_RISK < derivation.plan.cost:
            return replace(rival, rival_cost=derivation.plan.cost)
        return replace(derivation, rival_cost=rival.plan.cost)

    def _rewritten(self, triples: Triples, head: tuple[Variable, ...], existential: bool) -> JUCQ:
        if self.options.reasoning == "none":
            return _as_written(triples, head)
        match self.options.strategy:
            case "ucq":
                return JUCQ(head, (self.rewriter.minimal_ucq(triples, head, existential=existential),))
            case "uscq":
                return JUCQ(head, (self.rewriter.uscq(triples, head, existential=existential),))
        if existential and self.options.prunes and self.rewriter.tbox.generators and has_open_vocabulary(triples):
            population = self.statistics.population()
            if population is not None:
                return self.rewriter.root_cover_for(population, triples, head)
        return self.rewriter.root_cover(triples, head, existential=existential)

    def _check_scans(self, jucq: JUCQ) -> None:
        """Refuse a union with too many scans, which a database would take minutes to plan, uninterruptibly."""
        branches = cache(lambda atom: self.statistics.stats(atom).branches)
        counts = ([branches(atom) for atom in cq.atoms] for fragment in jucq.fragments for cq in fragment.cqs)
        if (scans := sum(sum(count) for count in counts if all(count))) > MOST_UCQ_SCANS:
            raise LimitError(
                f"the plain union needs {scans:,} scans, more than {MOST_UCQ_SCANS:,}, the limit of the strategy ucq: "
                "no database plans that in fair time, so use auto"
            )

    def _covered(self, derivation: Derivation) -> Derivation:
        jucq, prober, strategy = derivation.pruned.jucq, self.prober, self.options.strategy
        if is_empty(jucq):
            return derivation
        if self.for_look_ups:
            return replace(derivation, plan=unordered_root(jucq))
        if strategy == "ucq" and derivation.combined is None:
            self._check_scans(jucq)
        model = CostModel(self.statistics, self.constants, derivation.kinds, self.measured)
        priced = prober is not None and self.options.cost == "database"
        price = partial(prober.cost, parameters=self.parameters) if prober and priced else None
        large = len(jucq.fragments) > MOST_SEARCHED
        if derivation.combined is not None:
            # The atoms of a fork also join on a variable that no head has, so they must stay in one block.
            plan = large_cover(jucq, model, whole=True) if large else CoverSearch(jucq, model, price).whole()
            spurious = derivation.combined.spurious_matches
            plan = replace(plan, cost=plan.cost + spurious * (self.constants.join + self.constants.unique))
            return replace(derivation, tried=(plan,), plan=plan)
        if strategy == "edl":
            check_enumerable(jucq)
        if large or strategy not in ("auto", "gdl", "edl"):
            plan = large_cover(jucq, model) if large else CoverSearch(jucq, model, price).root()
            return replace(derivation, tried=(plan,), plan=plan)
        search = CoverSearch(jucq, model, price)
        if prober is not None and not priced and len(jucq.fragments) > 1:
            measurements = measure(search, model, search.whole(), prober, self.parameters)
            derivation = replace(derivation, measurements=tuple(measurements), skewed=skewed_atoms(jucq, model))
        seconds = _PRICED_SECONDS if priced else GDL_SECONDS
        if strategy == "auto" and not priced:
            seconds = min(seconds, _SEARCH_SHARE * (search.whole().cost - search.floor()) / 1e6)
        best = search.edl() if strategy == "edl" else search.gdl(seconds)
        plan = replace(best, reliable_order=is_order_reliable(search, model, derivation.measurements))
        others = sorted((other for other in search.tried.values() if other is not best), key=lambda other: other.cost)
        return replace(derivation, tried=(plan, *others[:_KEPT_COVERS]), plan=plan)


def _as_written(triples: Triples, head: tuple[Variable, ...]) -> JUCQ:
    atoms = list(dict.fromkeys(map(_asserted_atom, triples)))
    uses = Counter([*head, *(node for atom in atoms for node in set(atom.nodes))])
    heads = [tuple(dict.fromkeys(n for n in atom.nodes if isinstance(n, Variable) and uses[n] > 1)) for atom in atoms]
    return JUCQ(head, tuple(Fragment(own, (CQ(own, (atom,)),)) for atom, own in zip(atoms, heads, strict=True)))


def _asserted_atom(triple: TriplePattern) -> Atom:
    subject, predicate, object_ = triple.nodes
    if not isinstance(predicate, Iri):
        return TripleAtom(triple.nodes)
    if predicate != _TYPE:
        return RoleAtom(frozenset({Role(predicate.value)}), (subject, object_))
    if isinstance(object_, Iri | BlankNode):
        return ClassAtom(frozenset({name_of(object_)}), (subject,))
    return TypeAtom((subject, object_))
