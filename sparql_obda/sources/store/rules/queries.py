"""One application of rules, as a SELECT of s, p, o and g."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from sparql_obda.plan.forms.forms import Constant, Id, has_type
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.paths.recursion import closure
from sparql_obda.plan.lowering.queries import own_context
from sparql_obda.plan.nodes import Project, Union
from sparql_obda.plan.relations.joins import anti_join
from sparql_obda.plan.relations.operators import distinct, share
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import GraphScope, as_id
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule
from sparql_obda.reasoning.optimiser.value_spaces import within
from sparql_obda.reasoning.rewriting.cq import RoleAtom
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.rules.shapes import RuleShape, new_matches, shape_of
from sparql_obda.sparql.algebra import Bgp, Filter, Pattern, TriplePattern
from sparql_obda.sparql.passes import prepare
from sparql_obda.sql.expression import Sql, fill

GRAPH = Variable("_:graph")
RULES_PER_STATEMENT = 100
_FEWEST_OF_A_SHAPE = 8
"""With fewer rules of one shape than this, each is planned as a query is, which gives better SQL."""


@dataclass(frozen=True, slots=True)
class RuleTarget:
    scope: GraphScope
    graph: int | None
    """Derived facts go to this graph or, if it is None, to the derived counterpart of each graph that is read."""

    def column(self, rows: Relation) -> tuple[str, Sql]:
        name = rows.bindings.get(GRAPH)
        return "g", fill("-1 - {}", name.sql) if isinstance(name, Id) else f"CAST({self.graph} AS BIGINT)"


@dataclass(frozen=True, slots=True)
class Round:
    """Rules that are run by one statement."""

    shaped: Mapping[RuleShape, Sequence[tuple[Term, ...]]]
    single: Sequence[Rule]


def next_round(source: Snapshot, rules: Sequence[Rule]) -> tuple[Round, list[Rule]]:
    """Split the rules into one statement's worth and the rest, dropping those that have no facts to match."""
    present = {INDIVIDUAL, *source.catalog.classes, *source.catalog.properties}
    has_facts = cache(lambda names: not present.isdisjoint(names))
    groups: dict[RuleShape, dict[Rule, tuple[Term, ...]]] = defaultdict(dict)
    single = []
    for rule in rules:
        checkpoint()
        reads = source.knowledge.reads[rule]
        if any(map(has_facts, reads.unnamed)):
            single += [rule] if all(map(has_facts, reads.needed)) else []
        elif all(map(has_facts, reads.atoms)):
            if rule.datatypes:
                single.append(rule)
            else:
                shape, values = shape_of(rule)
                groups[shape][rule] = values
    shaped: dict[RuleShape, list[tuple[Term, ...]]] = {}
    for shape, group in groups.items():
        if len(group) >= _FEWEST_OF_A_SHAPE and len(shaped) < RULES_PER_STATEMENT:
            shaped[shape] = list(group.values())
        else:
            single += group
    return Round(shaped, single[:RULES_PER_STATEMENT]), single[RULES_PER_STATEMENT:]


def new_facts(source: Snapshot, round_: Round, target: RuleTarget) -> Sql | None:
    """Build a SELECT of what the rules derive that is not yet entailed, or return None if that is provably nothing."""
    context = own_context(source, target.scope)
    found = [(shape.head, new_matches(source, shape, rows, context)) for shape, rows in round_.shaped.items()]
    for rule in round_.single:
        found.append((rule.head, _new(rule.head, matches(rule.body, rule.head, context, rule.datatypes), context)))
    selects = [select for head, rows in found if (select := _select(head, rows, target)) is not None]
    return source.select(Union(tuple(selects))) if selects else None


def is_transitive(rule: Rule) -> bool:
    match rule.body:
        case ((x, p, y), (middle, q, z)):
            distinct_variables = len({node for node in (x, y, z) if isinstance(node, Variable)}) == 3
            return distinct_variables and y == middle and p == q and rule.head == (x, p, z)
    return False


def transitive_closure(source: Snapshot, rule: Rule, target: RuleTarget) -> Sql | None:
    """Build a SELECT of all the new facts that a transitivity rule derives, including from its own results."""
    context = own_context(source, target.scope)
    builder, knowledge = context.builder, source.knowledge
    (start, property_, middle), (_, _, end) = rule.body
    assert isinstance(start, Variable) and isinstance(middle, Variable) and isinstance(end, Variable)
    assert isinstance(property_, Iri)
    roles = knowledge.tbox.roles_under(Role(property_.value))
    # A step along what an earlier closure derived reaches nothing new, and would make the work cubic.
    derived = not all(is_transitive(r) for role in roles for r in knowledge.rules_by_head.get(role.property, ()))
    edges = source.scan(RoleAtom(roles, (middle, end)), replace(target.scope, entailed=derived), builder)
    firsts = []
    if not edges.empty:
        steps = share(distinct(edges, builder), builder)
        firsts.append(closure(steps.read(builder).renamed({middle: start}), steps.read(builder), middle, end, builder))
    if knowledge.tbox.generators_by(roles):
        # The way there and back may lead through an individual with no name.
        loops = matches([(start, property_, middle), (middle, property_, start)], [start], context)
        firsts += [] if loops.empty else [loops.binding(end, loops.bindings[start])]
    select = _select(rule.head, _new(rule.head, union(firsts, builder), context), target)
    return None if select is None else source.select(select)


def matches(body: Sequence[Fact], kept: Collection[Node], context: Context, datatypes: Sequence[str] = ()) -> Relation:
    """Lower a rule's body to its certain answers over the variables among `kept`."""
    pattern: Pattern = Bgp(tuple(TriplePattern(*fact) for fact in body))
    for datatype in datatypes:
        value = body[-1][2]
        assert isinstance(value, Variable)
        pattern = Filter(pattern, within(value, datatype))
    return context.completed(context.lower(prepare(pattern, {node for node in kept if isinstance(node, Variable)})))


def id_of(node: Node, rows: Relation) -> Id:
    form = rows.bindings[node] if isinstance(node, Variable) else Constant(node)
    form = as_id(form.term) if isinstance(form, Constant) else form
    assert isinstance(form, Id)
    return form


def _new(head: Fact, found: Relation, context: Context) -> Relation:
    return found if found.empty else anti_join(found, context.lower(Bgp((TriplePattern(*head),))), context.builder)


def _select(head: Fact, found: Relation, target: RuleTarget) -> Project | None:
    if found.empty:
        return None
    ids = [id_of(node, found) for node in head]
    found = found.where(has_type(ids[0], RESOURCE_TYPES))
    columns = [(name, form.sql) for form, name in zip(ids, "spo", strict=True)]
    return None if found.empty else found.select([*columns, target.column(found)])
