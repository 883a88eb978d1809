"""Refusing queries whose answers could need facts that rules derive only from several FROM graphs together.

Rules run when the data changes, for each graph and for the union of all. They cannot be run ahead for every choice of
graphs, and a query must not be answered without them in silence. Graphs that hold all that the rules use are as good
as the union.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from sparql_obda.errors import QueryError
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL
from sparql_obda.reasoning.ontology.inclusions import Fact
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.patterns import PatternPlan, PatternPlanner
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import OpenSource
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.tables import TYPE_ID
from sparql_obda.sparql.algebra import Bgp
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import one_of, union_all


class StoreVersion(OpenSource):
    """The part of a snapshot's interface that this module uses."""

    catalog: Catalog


@dataclass(frozen=True, slots=True, kw_only=True)
class _MergingPlanner(PatternPlanner):
    source: StoreVersion
    scope: GraphScope

    def plan(self, bgp: Bgp, as_set: bool) -> PatternPlan:
        refuse_underived(self.source, self.scope, [triple.nodes for triple in bgp.triples])
        return PatternPlanner.plan(self, bgp, as_set)


def guarded(planner: PatternPlanner, source: StoreVersion, scope: GraphScope) -> PatternPlanner:
    if not merges(source, scope) or derives_as_union(source, scope):
        return planner
    return _MergingPlanner(
        *(getattr(planner, name) for name in PatternPlanner.__match_args__), source=source, scope=scope
    )


def refuse_underived(source: StoreVersion, scope: GraphScope, facts: Iterable[Fact]) -> None:
    """Raise if the facts depend on a rule with a join whose inputs lie in more than one of the merged graphs."""
    if not merges(source, scope) or derives_as_union(source, scope):
        return
    knowledge = source.knowledge
    axiom, read = _joined(knowledge, knowledge.contributing_names(facts))
    if axiom is not None and _graphs_with(source, _among(source, scope), read) > 1:
        raise QueryError(
            f"the query merges several graphs by FROM or USING, and needs the axiom `{axiom}`, whose rule is run "
            "only for each graph and for all graphs together. Name one graph, or use --union-default-graph with no "
            "FROM, or copy the graphs into one"
        )


def derives_as_union(source: StoreVersion, scope: GraphScope) -> bool:
    """Whether the scope merges graphs, and no other graph has a fact that a rule reads or would derive."""
    if not merges(source, scope):
        return False
    knowledge = source.knowledge

    def decide(_: GraphScope) -> bool:
        names = knowledge.contributing_names(rule.head for rule in knowledge.ontology.rules)
        names = names.union(*{some for reads in knowledge.reads.values() for some in (*reads.atoms, *reads.unnamed)})
        return not _graphs_with(source, fill("g >= 0 AND NOT ({})", _among(source, scope)), names)

    decided: Cache[GraphScope, bool] = source.cached("merged views", lambda: Cache(1000, lambda _: 0))
    return decided.fetch(scope, decide)


def merges(source: StoreVersion, scope: GraphScope) -> bool:
    several = scope.names is not None and len(scope.names) + scope.default > 1
    return scope.entailed and scope.variable is None and several and bool(source.knowledge.ontology.rules)


def _derived(knowledge: Knowledge, names: frozenset[str]) -> set[str]:
    return set(knowledge.rules_by_head) if INDIVIDUAL in names else knowledge.rules_by_head.keys() & names


def _joined(knowledge: Knowledge, wanted: frozenset[str]) -> tuple[str | None, frozenset[str]]:
    """Find an axiom with a join rule that the `wanted` predicates depend on, and the predicates their rules read."""
    axiom, read, pending = None, set[str](), sorted(_derived(knowledge, wanted))
    for head in pending:
        for rule in knowledge.rules_by_head[head]:
            if axiom is None and len(rule.body) > 1:
                axiom = knowledge.ontology.axioms[rule.axiom].text
            reads = knowledge.reads[rule]
            names = frozenset[str]().union(*reads.atoms, *reads.unnamed) - read
            pending += sorted(_derived(knowledge, names))
            read |= names
    return axiom, frozenset(read)


def _among(source: StoreVersion, scope: GraphScope) -> Sql:
    return one_of("g", [*source.ids(scope.names or ()).values(), *([0] if scope.default else [])], source.dialect)


def _graphs_with(source: StoreVersion, graphs: Sql, names: frozenset[str]) -> int:
    """Count the graphs that meet a condition and have facts of these classes and properties."""
    catalog, dialect = source.catalog, source.dialect
    if INDIVIDUAL in names:
        wanted: Sql = "TRUE"
    else:
        classes, properties = (
            [index[n].id for n in index.keys() & names] for index in (catalog.classes, catalog.properties)
        )
        wanted = fill("({} OR p = {} AND {})", one_of("p", properties, dialect), TYPE_ID, one_of("o", classes, dialect))
    facts = union_all(
        [fill("SELECT {} AS p, o, g FROM {} AS e", table.p("e"), table.name) for table in catalog.tables()]
    )
    return int(
        source.session.rows(fill("SELECT count(DISTINCT g) FROM ({}) AS f WHERE {} AND {}", facts, graphs, wanted))[0][
            0
        ]
    )
