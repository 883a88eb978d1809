"""A user's database under a mapping and an ontology, as the source that a query is compiled against."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NoReturn, TypeVar, cast

from sparql_obda.backends.base import Database, FallbackError, Session
from sparql_obda.errors import InputError, QueryError, StoreError
from sparql_obda.formats.reading.options import ReadLog
from sparql_obda.plan.nodes import Slice, Work
from sparql_obda.plan.parameters import Arguments
from sparql_obda.plan.relations.joins import semi_join
from sparql_obda.plan.relations.operators import counted, distinct, sliced
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import Around, Cover, Encoder, GraphScope, LeadingPart, PlanBuilder
from sparql_obda.rdf.terms import Iri, Term, Variable
from sparql_obda.reasoning.ontology.model import Use
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlanner, PlanCache, plan_cache
from sparql_obda.reasoning.optimiser.sampling import Sample
from sparql_obda.reasoning.rewriting.cq import Atom
from sparql_obda.reasoning.rewriting.incremental import Rewriter
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import LookUpSource, OpenSource, Review
from sparql_obda.sources.binding import Prepared
from sparql_obda.sources.mapping.model import Assertion, MappingError
from sparql_obda.sources.mapping.reading.files import read_leniently
from sparql_obda.sources.mapping.unfolding import leading_parts
from sparql_obda.sources.mapping.unfolding.assertions import Translator
from sparql_obda.sources.mapping.unfolding.atoms import Atoms
from sparql_obda.sources.mapping.unfolding.branches import Branch, fitting
from sparql_obda.sources.mapping.unfolding.catalog import MappedTables
from sparql_obda.sources.mapping.unfolding.constants import encoded_column
from sparql_obda.sources.mapping.unfolding.feeds import Feeds
from sparql_obda.sources.mapping.unfolding.ontology import read_files
from sparql_obda.sources.mapping.unfolding.rendering import relation_of
from sparql_obda.sources.mapping.unfolding.review import unfed_terms, unknown_terms
from sparql_obda.sources.mapping.unfolding.signature import MappedSignature
from sparql_obda.sources.mapping.unfolding.statistics import MappingStatistics, estimated_rows
from sparql_obda.sources.mapping.unfolding.terms import Failures
from sparql_obda.sources.mapping.unfolding.unfolder import Unfolder
from sparql_obda.sources.probing import SqlProber

T = TypeVar("T")
Files = Sequence[str | os.PathLike[str]]

_log = logging.getLogger("sparql_obda")
_CACHED_VIEWS = 64
_CACHED_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Setup:
    """All that is worked out at start. None of it depends on the rows."""

    assertions: Sequence[Assertion]
    problems: Sequence[str]
    prefixes: Mapping[str, str]
    rival_prefixes: Mapping[str, str]
    atoms: Atoms
    failures: Failures
    cached: dict[str, object] = field(default_factory=dict)

    @cached_property
    def plans(self) -> Cache[Hashable, tuple[PlanCache, Cache[object, Sample]]]:
        """For each view, with the samples that steered them. A stale sample costs time, but changes no answer."""
        return Cache(_CACHED_VIEWS, lambda _: 0)

    def schema_rows(self, name: str, subject: Term | None, object_: Term | None) -> frozenset[tuple[Term, Term]] | None:
        return self.atoms.knowledge.schema.rows(name, subject, object_) if self.is_classified(name) else None

    def is_classified(self, name: str) -> bool:
        """Whether the ontology alone answers for the property."""
        return name in CLASSIFIED_PROPERTIES and name not in self.atoms.feeds.schema_properties

    @cached_property
    def rewriters(self) -> Mapping[bool, Rewriter]:
        """By whether entailed facts count."""
        feeds, knowledge = self.atoms.feeds, self.atoms.knowledge
        literal, helpers = feeds.literal_properties(), feeds.tested.union(filter(is_helper, feeds.classes))
        return {
            True: Rewriter(knowledge.tbox, self.schema_rows, literal_properties=literal, asserted_helpers=helpers),
            False: Rewriter(Knowledge.none().tbox, literal_properties=literal, asserted_helpers=helpers),
        }


class VirtualGraph:
    """Safe to share between threads. The files and the catalog are read once, when it is first used."""

    def __init__(self, database: Database, mappings: Files, ontologies: Files) -> None:
        self.database = database
        self._mappings, self._ontologies = mappings, ontologies
        self._setup: Setup | None = None
        self._lock = threading.Lock()

    @contextmanager
    def reading(self, lenient: bool = False) -> Iterator[MappedSource]:
        """With `lenient`, what is sound in a mapping that has problems is used."""
        with self._lock:
            setup = self._setup = self._setup or self._start()
        if setup.problems and not lenient:
            # The next use starts anew, as the files or the tables may have been fixed.
            self._setup = None
            raise MappingError(setup.problems)
        try:
            with self.database.reading() as session:
                # A database has no statistics for a union, and may set up hash tables for billions of rows.
                session.limit_join_memory()
                yield MappedSource(session, setup)
        except StoreError as error:
            if (explained := setup.failures.explained(error)) is None:
                raise
            raise explained from None

    def looking_up(self) -> LookUpSource | None:
        setup = self._setup
        usable = setup is not None and not setup.problems and self.database.dialect.keeps_plans
        return MappedLookUps(self, setup) if usable and setup is not None else None

    def index_state(self, build: bool = False) -> str:
        return "off"

    def writable(self, verb: str) -> NoReturn:
        raise QueryError(f"{verb} needs a store: with a mapping, the database is only read")

    def reviewed(self, check: Callable[[MappedSource], T]) -> tuple[T, Review]:
        """The result of a check of the data, and what is amiss in the mapping itself."""
        with self.reading(lenient=True) as source:
            setup, knowledge = source.setup, source.knowledge
            unknown, unfed = unknown_terms(setup.assertions, knowledge), unfed_terms(setup.atoms.feeds, knowledge)
            return check(source), Review(setup.prefixes, tuple(setup.problems), tuple(unknown), tuple(unfed))

    def figures(self) -> dict[str, Any]:
        with self.reading() as source:
            feeds = source.setup.atoms.feeds
            branches = feeds.mapped
            return {
                "assertions": len(source.setup.assertions),
                "tables": len({table.source for branch in branches for table in branch.tables}),
                "mapped_classes": len(feeds.mapped_members),
                "mapped_properties": len(feeds.mapped_edges),
                "estimated_triples": round(sum(map(estimated_rows, branches))),
                "axioms": source.knowledge.ontology.counts(),
            }

    def close(self) -> None:
        self.database.close()

    def _start(self) -> Setup:
        mapping, problems = read_leniently(self._mappings)
        log = ReadLog(prefixes=dict(mapping.prefixes), rival_prefixes=dict(mapping.rival_prefixes))
        try:
            ontology, facts = read_files(self._ontologies, log)
        except InputError as error:
            problems.append(str(error))
            ontology, facts = read_files((), log)
        if problems and not mapping.assertions:
            raise MappingError(problems)
        with self.database.reading() as session:
            translator = Translator(MappedTables(session), problems)
            branches = translator.branches(mapping.assertions)
        for warning in log.warnings:
            _log.warning("%s", warning)
        if any(axiom.use is not Use.FULL for axiom in ontology.axioms):
            _log.warning("answers may be missing: %s (`check` says why)", ontology.summary())
        knowledge = Knowledge(ontology)
        atoms = Atoms(Feeds(branches, facts, knowledge, self.database.dialect), knowledge)
        return Setup(
            mapping.assertions,
            tuple(dict.fromkeys(problems)),
            log.prefixes,
            log.rival_prefixes,
            atoms,
            translator.failures,
        )


class MappedSource(OpenSource):
    """One snapshot of the database."""

    def __init__(self, session: Session, setup: Setup) -> None:
        super().__init__(session)
        self._start(setup)

    def _start(self, setup: Setup) -> None:
        self.setup = self.version = setup
        self._atoms = setup.atoms

    @property
    def knowledge(self) -> Knowledge:
        return self._atoms.knowledge

    @property
    def prefixes(self) -> Mapping[str, str]:
        return self.setup.prefixes

    @property
    def rival_prefixes(self) -> Mapping[str, str]:
        return self.setup.rival_prefixes

    @property
    def signature(self) -> MappedSignature:
        return MappedSignature(self._atoms.feeds)

    def cached(self, key: str, make: Callable[[], T]) -> T:
        kept = self.setup.cached
        return cast(T, kept[key] if key in kept else kept.setdefault(key, make()))

    def match(self, cover: Cover, scope: GraphScope, builder: PlanBuilder, around: Around) -> Relation:
        return Unfolder(self._atoms, cover.parameters, scope, builder).plan(cover.plan, around)

    def scan(self, atom: Atom, scope: GraphScope, builder: PlanBuilder, around: Around | None = None) -> Relation:
        return relation_of(fitting(self._atoms.branches(atom, scope), around or {}, self.dialect), builder)

    def may_match(self, atom: Atom, scope: GraphScope, around: Around) -> bool:
        return bool(fitting(self._atoms.branches(atom, scope), around, self.dialect))

    def encoder(self, builder: PlanBuilder) -> Encoder:
        return partial(encoded_column, self._atoms.feeds.shapes, self.dialect, builder.number)

    def is_classified(self, property_: str) -> bool:
        return self.setup.is_classified(property_)

    def leading_part(self, atom: Atom, scope: GraphScope, rows: int | None) -> LeadingPart | None:
        def count(branch: Branch, most: int) -> int:
            builder = PlanBuilder(self)
            return int(self.rows(counted(sliced(relation_of([branch], builder).project(()), builder, most)))[0][0])

        return leading_parts.choose(self._leading_branches(atom, scope), rows, count)

    def some_matches(self, atom: Atom, scope: GraphScope, part: int, builder: PlanBuilder) -> Relation:
        return relation_of([self._leading_branches(atom, scope)[part]], builder)

    def implies(self, cover: Cover, other: Cover, scope: GraphScope) -> bool:
        return Unfolder(self._atoms, cover.parameters, scope, PlanBuilder(self)).implies(cover.plan, other.plan)

    def graphs(self, scope: GraphScope, builder: PlanBuilder) -> Relation:
        return distinct(relation_of(self._atoms.graphs(scope), builder), builder)

    def if_graph_exists(self, name: Iri, relation: Relation, builder: PlanBuilder) -> Relation:
        # A user's rows come and go without notice, so the statement itself must ask whether the graph is there.
        there = self.graphs(GraphScope(False, frozenset({name}), builder.variable("graph")), builder)
        return semi_join(relation, there, builder)

    def has_graph(self, name: Iri) -> bool:
        found = relation_of(
            self._atoms.graphs(GraphScope(False, frozenset({name}), Variable("graph"))), PlanBuilder(self)
        )
        return not found.empty and bool(self.rows(Slice(found.select(), 1)))

    def planner(self, scope: GraphScope, options: PlanOptions) -> PatternPlanner:
        if options.strategy == "combined":
            raise QueryError("strategy combined needs a store's completion; a mapped database is never written")
        statistics, constants = MappingStatistics(self._atoms, scope), self.dialect.costs
        rewriter, plans = self.setup.rewriters[scope.entailed], self._caches(scope)[0]
        return PatternPlanner(
            rewriter, statistics, constants, options, plans, None, SqlProber(self, scope, self.samples(scope))
        )

    def samples(self, scope: GraphScope) -> Cache[object, Sample]:
        return self._caches(scope)[1]

    def _leading_branches(self, atom: Atom, scope: GraphScope) -> Sequence[Branch]:
        key = "leading", atom, scope
        return self._atoms.cached(key, lambda: leading_parts.candidates(self._atoms.branches(atom, scope)))

    def _caches(self, scope: GraphScope) -> tuple[PlanCache, Cache[object, Sample]]:
        graphs = replace(scope, variable=scope.variable and Variable(""))
        return self.setup.plans.fetch(graphs, lambda _: (plan_cache(), Cache(_CACHED_SAMPLES, lambda _: 0)))


class MappedLookUps(LookUpSource, MappedSource):
    """A mapped database on which small queries are prepared. Their plans are those of the main path."""

    def __init__(self, graph: VirtualGraph, setup: Setup) -> None:
        LookUpSource.__init__(self, graph.database.dialect, graph.reading)
        self._start(setup)
        self._database = graph.database

    def leading_part(self, atom: Atom, scope: GraphScope, rows: int | None) -> LeadingPart | None:
        raise FallbackError("its page depends on a count, which has to be of the same snapshot", costly=True)

    def budget(self, work: Work | None, usual: float) -> float:
        """After this long, the plan that was kept is taken to be wrong for the constants at hand."""
        return max(0.025, 2 * usual)

    def look_up(self, prepared: Prepared, arguments: Arguments, budget: float) -> list[tuple[Any, ...]]:
        return self._database.look_up(*prepared.parameterised(arguments), budget, None, prepared.statement.in_order)
