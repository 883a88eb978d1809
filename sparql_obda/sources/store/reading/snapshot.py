"""One version of a store, as the source that a query is compiled against."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, TypeVar

from sparql_obda.backends.base import FallbackError, Session
from sparql_obda.plan.forms.forms import TYPE_SHIFT, Form, Id
from sparql_obda.plan.lowering.covers import CoverLowering
from sparql_obda.plan.nodes import Scan, ScanSizes
from sparql_obda.plan.relations.joins import semi_join
from sparql_obda.plan.relations.operators import counted, sliced
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import (
    Around,
    Cover,
    EncodedColumn,
    Encoder,
    GraphScope,
    LeadingPart,
    PlanBuilder,
    as_id,
)
from sparql_obda.rdf.datatypes import term_type
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.parameters import QueryParameter, is_generic, observed_in, pinned, sample_of
from sparql_obda.rdf.terms import Iri, Literal, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE, XSD_DECIMAL
from sparql_obda.reasoning.ontology.concepts import name_of
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan, PatternPlanner, plan_cache
from sparql_obda.reasoning.optimiser.pruning import Pruning
from sparql_obda.reasoning.optimiser.sampling import Sample
from sparql_obda.reasoning.optimiser.summary import ANY_KIND, FIRST_KIND, Summary
from sparql_obda.reasoning.rewriting.cq import Atom, RoleAtom, TripleAtom, TypeAtom
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.probing import SqlProber
from sparql_obda.sources.store.completion.filter_conditions import CombinedLowering
from sparql_obda.sources.store.completion.matching import CombinedMatch, combine
from sparql_obda.sources.store.completion.model import CompletedAtom
from sparql_obda.sources.store.completion.tables import (
    CompletionReport,
    fresh_completion,
    report,
    require_fresh,
    scan_completed,
)
from sparql_obda.sources.store.layout.axioms import fetch_ontology
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.dictionary import find_ids
from sparql_obda.sources.store.layout.tables import Zone
from sparql_obda.sources.store.reading.graph_ids import in_graphs
from sparql_obda.sources.store.reading.merging import StoreVersion, derives_as_union, guarded, merges, refuse_underived
from sparql_obda.sources.store.reading.premises import Outline, Premises
from sparql_obda.sources.store.reading.scans import Labels, Placement, Scanner, Sizes
from sparql_obda.sources.store.reading.signature import StoreSignature
from sparql_obda.sources.store.reading.statistics import StoreStatistics
from sparql_obda.sources.store.reading.tallies import tallies
from sparql_obda.sources.store.reading.window import GraphSelection, Window
from sparql_obda.sources.store.summary.kinds import features_of_node
from sparql_obda.sql.expression import Argument, Column, fill
from sparql_obda.sql.values.slots import Value

T = TypeVar("T")
# A mixed kind may have every feature. Looking up the constant's own features is then quicker than planning for all.
_MOST_GUESSED_FEATURES = 1000
FEWEST_LEADING_ROWS = 1000
_MOST_COUNTED_GRAPHS = 8


class Snapshot(StoreVersion):
    samples_paths = True
    for_look_ups = False
    """Whether plans have to hold for any constants, and so cannot use what the data says of the ones at hand."""

    def __init__(self, session: Session, catalog: Catalog, *, summarised: bool = True) -> None:
        """`summarised` is False inside a change, while the kinds may lag behind the facts."""
        super().__init__(session)
        self._start(catalog, summarised)

    def _start(self, catalog: Catalog, summarised: bool) -> None:
        self.catalog = catalog
        self.version = catalog.meta.version
        self.stable_slices = self.dialect.stable_slices
        self.dictionary = catalog.layout["terms"]
        self._summarised = summarised
        self._windows: dict[GraphScope, Window] = {}

    @cached_property
    def _premises(self) -> Premises:
        return Premises(Outline.of(self.catalog))

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.catalog.memo.get("default size", lambda: self.catalog.size(Zone.DEFAULT))

    @property
    def knowledge(self) -> Knowledge:
        return self.catalog.ontology_memo.get(
            "knowledge", lambda: Knowledge(fetch_ontology(self.session, self.catalog))
        )

    @property
    def prefixes(self) -> Mapping[str, str]:
        return self.cached("declared prefixes", lambda: self.catalog.prefixes(self.session))

    @property
    def rival_prefixes(self) -> Mapping[str, str]:
        return self.cached("rival prefixes", lambda: self.catalog.prefixes(self.session, rivals=True))

    @property
    def signature(self) -> StoreSignature:
        return StoreSignature(self.catalog)

    @property
    def completion(self) -> CompletionReport:
        return report(self.session, self.catalog)

    @property
    def triples(self) -> int:
        return self.catalog.size(Zone.DEFAULT, Zone.NAMED)

    def cached(self, key: str, make: Callable[[], T]) -> T:
        """Cache a value for as long as this version of the store is in use."""
        return self.catalog.memo.get(key, make)

    def ids(self, terms: Collection[Term]) -> Mapping[Term, int]:
        return {term: id_ for term, (id_, _) in self._entries(terms).items() if id_ is not None}

    def premises(self, plans: Sequence[tuple[PatternPlan, GraphScope]]) -> Premises:
        premises = self._premises
        del self._premises
        self._windows.clear()
        for plan, scope in plans:
            premises.triples += plan.triples
            premises.answers += [((Snapshot._prunes_alike, (scope, pruning)), True) for pruning in plan.prunings]
        return premises

    def satisfies(self, premises: Premises) -> bool:
        return premises.hold(self, self.catalog, lambda: self.knowledge)

    def match(self, cover: Cover, scope: GraphScope, builder: PlanBuilder, around: Around) -> Relation:
        if isinstance(cover.combined, CombinedMatch):
            return CombinedLowering(scope, builder, cover.parameters, cover.combined.filters).plan(cover.plan)
        return CoverLowering(scope, builder, cover.parameters, around=around).plan(cover.plan, cover.as_set)

    def scan(self, atom: Atom, scope: GraphScope, builder: PlanBuilder, around: Around | None = None) -> Relation:
        window = self._window(scope)
        self._premises.atoms.append(atom)
        if isinstance(atom, CompletedAtom):
            return scan_completed(atom, scope, window.selection, builder, self.session, self.catalog)
        if isinstance(atom, TripleAtom):
            refuse_underived(self, scope, [atom.nodes])

        return self._scanner(atom, scope, builder, around).scan(atom)

    def tallies(
        self, atom: Atom, keys: Collection[Variable], scope: GraphScope, builder: PlanBuilder
    ) -> Relation | None:
        # Within a change the counts lag behind, and the row index has none.
        if self.for_look_ups or not self._summarised:
            return None
        self._premises.atoms.append(atom)
        if isinstance(atom, TripleAtom):
            refuse_underived(self, scope, [atom.nodes])
        return tallies(self._scanner(atom, scope, builder, None), atom, keys)

    def _scanner(self, atom: Atom, scope: GraphScope, builder: PlanBuilder, around: Around | None) -> Scanner:
        window, is_open = self._window(scope), isinstance(atom, TypeAtom | TripleAtom)

        @cache
        def features_of(term: Term) -> frozenset[int] | None:
            # Each table that a variable property may be in costs DuckDB a scan, which is worth a plan for each kind.
            any_kind = self.for_look_ups or (is_generic(term) and (self.dialect.indexes or not is_open))
            if isinstance(term, Literal) or any_kind or self._summary(window) is None:
                return None
            if (kind := self._known_kind(term)) is None or kind < FIRST_KIND:
                return frozenset()
            features = self._assumed(Snapshot._features_of_kind, scope, kind)
            if len(features) > _MOST_GUESSED_FEATURES and is_open:
                self._premises.one_version = True
                return features_of_node(self.session, self.catalog.tables(), self.ids([pinned(term)])[sample_of(term)])
            return features

        tbox = self.knowledge.tbox if scope.entailed else None
        scanner = Scanner(window, scope, builder, tbox, features_of, self._placement(), self._sizes(atom, window))
        # A look-up's plan should outlive a write without the summary being read again.
        if is_open and self._summarised and not self.for_look_ups:
            scanner = replace(scanner, unstated=lambda labels: self._assumed(Snapshot._unstated, scope, labels))
        class_ = (around or {}).get(atom.nodes[-1]) if isinstance(atom, TypeAtom) else None  # type: ignore[arg-type]
        if isinstance(class_, Id) and class_.only_constants and class_.types <= RESOURCE_TYPES:
            scanner = replace(scanner, classes=frozenset(map(name_of, class_.constants)))  # type: ignore[arg-type]
        return scanner

    def graphs(self, scope: GraphScope, builder: PlanBuilder) -> Relation:
        assert scope.variable is not None
        alias = builder.fresh()
        name = Id(Column(alias, "g"), RESOURCE_TYPES)
        graphs = Relation(
            Scan(self.catalog.layout["graphs"], alias, sizes=self._graph_sizes()),
            (),
            {scope.variable: name},
            distinct=True,
        )
        return graphs if scope.names is None else graphs.where(in_graphs(name.sql, GraphScope(False, scope.names)))

    def if_graph_exists(self, name: Iri, relation: Relation, builder: PlanBuilder) -> Relation:
        if not isinstance(name, QueryParameter):
            return relation if self._assumed(Snapshot.has_graph, name) else EMPTY
        graph = self.graphs(GraphScope(False, frozenset({name}), builder.variable("graph")), builder)
        return semi_join(relation, graph, builder)

    def graph_name(self, name: Iri) -> Iri:
        return name

    def encoder(self, builder: PlanBuilder) -> Encoder:
        return _as_ids

    def id_of(self, term: Term) -> Id:
        return as_id(term)

    def holds_unparsed(self, datatype: str) -> bool:
        type_ = TermType.DECIMAL if datatype == XSD_DECIMAL else TermType.OTHER
        if type_ not in self._premises.unparsed:
            self._premises.unparsed[type_] = self._assumed(Snapshot._unparsed_datatypes, type_)
        return datatype in self._premises.unparsed[type_]

    def can_seek(self, form: Form) -> bool:
        return not isinstance(form, Value)

    def has_graph(self, name: Iri) -> bool:
        id_ = self.ids([name]).get(name)
        return id_ is not None and bool(
            self.session.rows(fill("SELECT 1 FROM {} WHERE g = {}", self.catalog.layout["graphs"], Argument(id_)))
        )

    def planner(self, scope: GraphScope, options: PlanOptions) -> PatternPlanner:
        if options.strategy == "combined":
            require_fresh(self.catalog)
        window = self._window(scope)
        statistics = StoreStatistics(window, self._summary(window), self._kinds_of)
        purpose = self._summarised, self.for_look_ups
        plans = self.catalog.memo.get(("plans", window, purpose), plan_cache)
        knowledge = self.knowledge if scope.entailed else Knowledge.none()
        rewriter = knowledge.rewriter(*self.catalog.memo.get("rewriter", self._rewriter_names))
        if self.for_look_ups:
            return PatternPlanner(rewriter, statistics, self.dialect.costs, options, plans, for_look_ups=True)
        wanted = scope.entailed and options.strategy in ("auto", "combined")
        completion = fresh_completion(self.session, self.catalog, window.selection) if wanted else None
        self._premises.one_version |= completion is not None
        combine_ = None if completion is None else partial(combine, completion)
        prober = SqlProber(self, scope, self.samples(scope)) if self._summarised else None
        constants = self._assumed(Snapshot._constants)
        planner = PatternPlanner(rewriter, statistics, constants, options, plans, combine_, prober)
        return guarded(planner, self, scope)

    def samples(self, scope: GraphScope) -> Cache[object, Sample]:
        return self.catalog.memo.get(("samples", self._window(scope)), lambda: Cache(10_000, lambda _: 0))

    def leading_part(self, atom: Atom, scope: GraphScope, rows: int | None) -> LeadingPart | None:
        return self._assumed(Snapshot._leading_part, atom, scope, rows)

    def _placement(self) -> Placement:
        return self.catalog

    def _sizes(self, atom: Atom, window: Window) -> Sizes | None:
        return None

    def _graph_sizes(self) -> ScanSizes | None:
        return None

    def _assumed(self, question: Callable[..., T], *arguments: Any) -> T:
        """Ask something that a later version has to answer alike, if the plan is to be kept."""
        answer = question(self, *arguments)
        self._premises.answers.append(((question, arguments), answer))
        return answer

    def _leading_part(self, atom: Atom, scope: GraphScope, rows: int | None) -> LeadingPart | None:
        """Let all the asserted matches lead, if the counts show that there are many."""
        if isinstance(atom, TripleAtom):
            default, named = self.size, self.cached("named size", lambda: self.catalog.size(Zone.NAMED))
        else:
            facts = self.catalog.properties.get(min(atom.roles).property if isinstance(atom, RoleAtom) else RDF_TYPE)
            default, named = (0 if facts is None else facts.rows.get(zone, 0) for zone in (Zone.DEFAULT, Zone.NAMED))
        least = default if scope.default else 0
        if scope.names is None and named:
            # Merged graphs may share their triples, but the largest has at least the average number.
            least = max(least, named if scope.variable else named // self._named_graphs())
        elif scope.names and named:
            # Rounding the bound up lets many pages share one count.
            most = 8 ** math.ceil(max(min(rows or 0, named), FEWEST_LEADING_ROWS).bit_length() / 3)
            graphs = sorted(scope.names, key=str)[:_MOST_COUNTED_GRAPHS]
            least = max(least, *(self._matches_up_to(most, atom, graph) for graph in graphs))
        return LeadingPart(0, rows is not None and rows <= least) if least >= FEWEST_LEADING_ROWS else None

    def _matches_up_to(self, most: int, atom: Atom, graph: Iri) -> int:
        if self.for_look_ups:
            raise FallbackError("it pages through a large graph", costly=True)

        def count(_: object) -> int:
            # A snapshot of its own keeps this scan out of the premises of the plan at hand.
            source = Snapshot(self.session, self.catalog, summarised=self._summarised)
            builder = PlanBuilder(source)
            rows = source.scan(atom, GraphScope(False, frozenset({graph})), builder).project(())
            return 0 if rows.empty else int(source.rows(counted(sliced(rows, builder, most)))[0][0])

        counts: Cache[object, int] = self.cached("matches in graphs", lambda: Cache(1000, lambda _: 0))
        return counts.fetch((most, atom, graph), count)

    def _unparsed_datatypes(self, type_: TermType) -> frozenset[str]:
        return self.catalog.unparsed_datatypes(lambda: self.session, type_)

    def _constants(self) -> Constants:
        return self.catalog.constants(self.session)

    def _named_graphs(self) -> int:
        return self.catalog.memo.get("graph count", lambda: self.catalog.named_graphs(self.session))

    def _has_several_graphs(self) -> bool:
        return self._named_graphs() > 1

    def _features_of_kind(self, scope: GraphScope, kind: int) -> frozenset[int]:
        summary = self._summary(self._window(scope))
        assert summary is not None
        return summary.features_of(kind)

    def _unstated(self, scope: GraphScope, labels: Labels) -> Labels:
        summary = self._summary(self._window(scope))
        return labels if summary is None else summary.unstated(labels)

    def _prunes_alike(self, scope: GraphScope, pruning: Pruning) -> bool:
        summary = self._summary(self._window(scope))
        return summary is not None and pruning.holds(summary)

    def _rewriter_names(self) -> tuple[frozenset[str], frozenset[str]]:
        """Return the properties that have literal objects, and the blank-node classes that have members."""
        properties, classes = self.catalog.properties, self.catalog.classes
        literal = frozenset(name for name, facts in properties.items() if not facts.object_types <= RESOURCE_TYPES)
        return literal, frozenset(filter(is_helper, classes))

    def _entries(self, terms: Collection[Term]) -> dict[Term, tuple[int | None, int | None]]:
        cache, terms = self.catalog.terms, list(map(pinned, terms))
        entries = {term: entry for term in terms if (entry := cache.get(term)) is not None}
        if missing := [term for term in terms if term not in entries]:
            found = self._find(missing)
            for term in missing:
                entries[term] = found.get(term, (None, None))
                if not isinstance(term, Literal) or len(term.lexical) < 1000:
                    cache.put(term, entries[term])
        return entries

    def _find(self, terms: Collection[Term]) -> Mapping[Term, tuple[int, int | None]]:
        return find_ids(self.session.rows, self.catalog.layout, terms)

    def _kinds_of(self, terms: Collection[Term]) -> dict[Term, int]:
        specific = [] if self.for_look_ups else [term for term in terms if not is_generic(term)]
        self._entries(list(map(sample_of, specific)))
        kinds = dict.fromkeys(terms, ANY_KIND) | {term: self._known_kind(term) for term in specific}
        return {term: kind for term, kind in kinds.items() if kind is not None}

    def _known_kind(self, term: Term) -> int | None:
        if isinstance(term, QueryParameter):
            return observed_in(self, term, Snapshot._kind)
        return self._assumed(Snapshot._kind, term)

    def _kind(self, term: Term) -> int | None:
        """Return the term's kind, or its type if it is no node, or None if the dictionary lacks it."""
        id_, kind = self._entries([term])[term]
        return id_ >> TYPE_SHIFT if kind is None and id_ is not None else kind

    def _summary(self, window: Window) -> Summary | None:
        if not self._summarised:
            return None
        catalog = self.catalog
        return catalog.memo.get(("summary", window), lambda: Summary(catalog.summary_counts(self.session), window))

    def _window(self, scope: GraphScope) -> Window:
        return self._windows.get(scope) or self._windows.setdefault(scope, self._new_window(scope))

    def _new_window(self, scope: GraphScope) -> Window:
        if merges(self, scope):
            if self.for_look_ups:
                raise FallbackError("the query merges graphs that rules apply to", costly=True)
            self._premises.one_version = True
        named = scope.names is None or bool(scope.names)
        zones = {Zone.DEFAULT} if scope.default else set()
        zones |= {Zone.NAMED} if named else set()
        if scope.entailed:
            zones |= {Zone.DERIVED_DEFAULT if zone is Zone.DEFAULT else Zone.DERIVED_NAMED for zone in zones}
            whole = (scope.default and scope.names is None) or derives_as_union(self, scope)
            zones |= {Zone.DERIVED_UNION} if whole else set()
        several = scope.variable is None and (scope.names is None or len(scope.names) > 1)
        partial = scope.variable is not None or bool(scope.names)
        selection = GraphSelection(frozenset(zones), partial, several and self._assumed(Snapshot._has_several_graphs))
        knowledge = self.knowledge if scope.entailed else Knowledge.none()
        return self.catalog.memo.get(
            (selection, scope.entailed), lambda: Window(self.catalog, selection, knowledge.tbox.holds_individuals)
        )


def _as_ids(cells: Sequence[Term | None], alias: str, place: int) -> EncodedColumn:
    terms, name = frozenset(cell for cell in cells if cell is not None), f"id{place}"
    form = Id(Column(alias, name), frozenset(map(term_type, terms)), any(cell is None for cell in cells), terms)
    return EncodedColumn(form, {name: "BIGINT"}, [cells])
