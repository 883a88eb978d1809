"""One version of a store, as the source that a query is compiled against."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial
from typing import TypeVar

from sparql_obda.backends.base import Session
from sparql_obda.plan.forms.forms import TYPE_SHIFT, Form, Id
from sparql_obda.plan.lowering.covers import CoverLowering
from sparql_obda.plan.nodes import Scan
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import Around, Cover, EncodedColumn, GraphScope, PlanBuilder, as_id
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Literal, Term
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlanner, plan_cache
from sparql_obda.reasoning.optimiser.sampling import Sample
from sparql_obda.reasoning.optimiser.summary import Summary
from sparql_obda.reasoning.rewriting.cq import Atom, TripleAtom, TypeAtom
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
from sparql_obda.sources.store.reading.merging import StoreVersion, derives_as_union, guarded, refuse_underived
from sparql_obda.sources.store.reading.scans import Scanner
from sparql_obda.sources.store.reading.statistics import StoreStatistics
from sparql_obda.sources.store.reading.window import GraphSelection, Window
from sparql_obda.sources.store.summary.kinds import features_of_node
from sparql_obda.sql.expression import Argument, Column, fill
from sparql_obda.sql.values.slots import Value

T = TypeVar("T")
# A mixed kind may have every feature. Looking up the constant's own features is then quicker than planning for all.
_MOST_GUESSED_FEATURES = 1000


class Snapshot(StoreVersion):
    counts_are_exact = True

    def __init__(self, session: Session, catalog: Catalog, *, summarised: bool = True) -> None:
        """`summarised` is False inside a change, while the kinds may lag behind the facts."""
        super().__init__(session)
        self.catalog = catalog
        self.dictionary = catalog.layout["terms"]
        self._summarised = summarised
        self._windows: dict[GraphScope, Window] = {}

    @property
    def knowledge(self) -> Knowledge:
        return self.catalog.ontology_memo.get(
            "knowledge", lambda: Knowledge(fetch_ontology(self.session, self.catalog))
        )

    @property
    def prefixes(self) -> Mapping[str, str]:
        return self.catalog.prefixes(self.session)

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

    def match(self, cover: Cover, scope: GraphScope, builder: PlanBuilder, around: Around) -> Relation:
        if isinstance(cover.combined, CombinedMatch):
            return CombinedLowering(scope, builder, cover.parameters, cover.combined.filters).plan(cover.plan)
        return CoverLowering(scope, builder, cover.parameters).plan(cover.plan)

    def scan(self, atom: Atom, scope: GraphScope, builder: PlanBuilder, around: Around | None = None) -> Relation:
        window = self._window(scope)
        if isinstance(atom, CompletedAtom):
            return scan_completed(atom, scope, window.selection, builder, self.session, self.catalog)
        if isinstance(atom, TripleAtom):
            refuse_underived(self, scope, [atom.nodes])

        @cache
        def features_of(term: Term) -> frozenset[int] | None:
            if isinstance(term, Literal) or (summary := self._summary(window)) is None:
                return None
            id_, kind = self._entries([term])[term]
            if id_ is None or kind is None:
                return frozenset()
            features = summary.features_of(kind)
            if len(features) > _MOST_GUESSED_FEATURES and isinstance(atom, TypeAtom | TripleAtom):
                return features_of_node(self.session, self.catalog.tables(), id_)
            return features

        tbox = self.knowledge.tbox if scope.entailed else None
        return Scanner(window, scope, builder, tbox, features_of).scan(atom)

    def graphs(self, scope: GraphScope, builder: PlanBuilder) -> Relation:
        assert scope.variable is not None
        alias = builder.fresh()
        name = Id(Column(alias, "g"), RESOURCE_TYPES)
        graphs = Relation(Scan(self.catalog.layout["graphs"], alias), (), {scope.variable: name}, distinct=True)
        return graphs if scope.names is None else graphs.where(in_graphs(name.sql, GraphScope(False, scope.names)))

    def if_graph_exists(self, name: Iri, relation: Relation, builder: PlanBuilder) -> Relation:
        return relation if self.has_graph(name) else EMPTY

    def encode(self, cells: Sequence[Term | None], alias: str, place: int, builder: PlanBuilder) -> EncodedColumn:
        terms, name = frozenset(cell for cell in cells if cell is not None), f"id{place}"
        form = Id(Column(alias, name), frozenset(encode_term(term)[0] for term in terms), None in cells, terms)
        return EncodedColumn(form, {name: "BIGINT"}, [cells])

    def id_of(self, term: Term) -> Id:
        return as_id(term)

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
        plans = self.catalog.memo.get(("plans", window, self._summarised), plan_cache)
        knowledge = self.knowledge if scope.entailed else Knowledge.none()
        rewriter = knowledge.rewriter(*self.catalog.memo.get("rewriter", self._rewriter_names))
        wanted = scope.entailed and options.strategy in ("auto", "combined")
        completion = fresh_completion(self.session, self.catalog, window.selection) if wanted else None
        combine_ = None if completion is None else partial(combine, completion)
        samples: Cache[object, Sample] = self.catalog.memo.get(("samples", window), lambda: Cache(10_000, lambda _: 0))
        prober = SqlProber(self, scope, samples) if self._summarised else None
        constants = self.catalog.constants(self.session)
        planner = PatternPlanner(rewriter, statistics, constants, options, plans, combine_, prober)
        return guarded(planner, self, scope)

    def fewest_matches(self, predicate: Iri | None, scope: GraphScope) -> int:
        if not scope.default:
            return 0
        if predicate is None:
            return self.catalog.memo.get("default size", lambda: self.catalog.size(Zone.DEFAULT))
        facts = self._window(scope).facts(Role(predicate.value))
        return 0 if facts is None else facts.rows.get(Zone.DEFAULT, 0)

    def _rewriter_names(self) -> tuple[frozenset[str], frozenset[str]]:
        """Return the properties that have literal objects, and the blank-node classes that have members."""
        properties, classes = self.catalog.properties, self.catalog.classes
        literal = frozenset(name for name, facts in properties.items() if not facts.object_types <= RESOURCE_TYPES)
        return literal, frozenset(filter(is_helper, classes))

    def _entries(self, terms: Collection[Term]) -> dict[Term, tuple[int | None, int | None]]:
        cache = self.catalog.terms
        entries = {term: entry for term in terms if (entry := cache.get(term)) is not None}
        if missing := [term for term in terms if term not in entries]:
            found = find_ids(self.session, self.catalog.layout, missing)
            for term in missing:
                entries[term] = found.get(term, (None, None))
                if not isinstance(term, Literal) or len(term.lexical) < 1000:
                    cache.put(term, entries[term])
        return entries

    def _kinds_of(self, terms: Collection[Term]) -> dict[Term, int]:
        entries = self._entries(terms).items()
        return {term: id_ >> TYPE_SHIFT if kind is None else kind for term, (id_, kind) in entries if id_ is not None}

    def _summary(self, window: Window) -> Summary | None:
        if not self._summarised:
            return None
        catalog = self.catalog
        return catalog.memo.get(("summary", window), lambda: Summary(catalog.summary_counts(self.session), window))

    def _window(self, scope: GraphScope) -> Window:
        return self._windows.get(scope) or self._windows.setdefault(scope, self._new_window(scope))

    def _new_window(self, scope: GraphScope) -> Window:
        named = scope.names is None or bool(scope.names)
        zones = {Zone.DEFAULT} if scope.default else set()
        zones |= {Zone.NAMED} if named else set()
        if scope.entailed:
            zones |= {Zone.DERIVED_DEFAULT if zone is Zone.DEFAULT else Zone.DERIVED_NAMED for zone in zones}
            whole = (scope.default and scope.names is None) or derives_as_union(self, scope)
            zones |= {Zone.DERIVED_UNION} if whole else set()
        several = scope.variable is None and (scope.names is None or len(scope.names) > 1)
        partial = scope.variable is not None or bool(scope.names)
        selection = GraphSelection(frozenset(zones), partial, several and self.catalog.named_graphs(self.session) > 1)
        knowledge = self.knowledge if scope.entailed else Knowledge.none()
        return self.catalog.memo.get(
            (selection, scope.entailed), lambda: Window(self.catalog, selection, knowledge.tbox.holds_individuals)
        )
