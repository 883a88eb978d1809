"""One application of rules, as a SELECT of s, p, o and g."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sparql_obda.ontology.concepts import Role
from sparql_obda.ontology.inclusions import Fact, Rule
from sparql_obda.planner.value_spaces import within
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.rewriting.cq import RoleAtom
from sparql_obda.sparql.algebra import Bgp, Filter, Pattern, TriplePattern
from sparql_obda.sparql.passes import prepare
from sparql_obda.sql.context import Context
from sparql_obda.sql.forms import Constant, Id, has_type
from sparql_obda.sql.inline import union_all
from sparql_obda.sql.joins import anti_join, union
from sparql_obda.sql.paths import closure
from sparql_obda.sql.queries import own_context
from sparql_obda.sql.relations import Relation, distinct, share
from sparql_obda.sql.source import View
from sparql_obda.sql.statement import Statement
from sparql_obda.store.snapshot import Snapshot

GRAPH = Variable("_:graph")


@dataclass(frozen=True, slots=True)
class Scope:
    view: View
    graph: int | None
    """Where derived facts go; None for beside each graph that is read."""

    def column(self, rows: Relation) -> str:
        name = rows.bindings.get(GRAPH)
        return f"-1 - {name.sql} AS g" if isinstance(name, Id) else f"CAST({self.graph} AS BIGINT) AS g"


def new_facts(source: Snapshot, rules: Sequence[Rule], scope: Scope) -> str | None:
    """What the rules give in one round, and the ontology does not entail already. None if that is surely nothing."""
    context = own_context(source, scope.view)
    nodes = (node for rule in rules for fact in (rule.head, *rule.body) for node in fact)
    context.statement.look_up([node for node in nodes if not isinstance(node, Variable)])
    selects = []
    for rule in rules:
        found = matches(rule.body, rule.head, context, rule.datatypes)
        if (select := _select(rule.head, found, context, scope)) is not None:
            selects.append(select)
    return context.statement.render(union_all(selects)) if selects else None


def is_transitive(rule: Rule) -> bool:
    match rule.body:
        case ((x, p, y), (middle, q, z)):
            distinct_variables = len({node for node in (x, y, z) if isinstance(node, Variable)}) == 3
            return distinct_variables and y == middle and p == q and rule.head == (x, p, z)
    return False


def transitive_closure(source: Snapshot, rule: Rule, scope: Scope) -> str | None:
    """All that the rule gives from its own results too."""
    context = own_context(source, scope.view)
    statement, knowledge = context.statement, source.knowledge
    (start, property_, middle), (_, _, end) = rule.body
    assert isinstance(start, Variable) and isinstance(middle, Variable) and isinstance(end, Variable)
    assert isinstance(property_, Iri)
    roles = knowledge.tbox.roles_under(Role(property_.value))
    # A step along what an earlier closure derived reaches nothing new, and would make the work cubic.
    derived = not all(is_transitive(r) for role in roles for r in knowledge.rules_by_head.get(role.property, ()))
    edges = source.scan(RoleAtom(roles, (middle, end)), replace(scope.view, entailed=derived), statement)
    firsts = []
    if not edges.empty:
        steps = share(distinct(edges, statement), statement)
        firsts.append(
            closure(steps.read(statement).renamed({middle: start}), steps.read(statement), middle, end, statement)
        )
    if knowledge.tbox.generators_by(roles):
        # The way there and back may lead through an individual with no name.
        loops = matches([(start, property_, middle), (middle, property_, start)], [start], context)
        firsts += [] if loops.empty else [loops.binding(end, loops.bindings[start])]
    select = _select(rule.head, union(firsts, statement), context, scope)
    return None if select is None else statement.render(select)


def matches(body: Sequence[Fact], kept: Collection[Node], context: Context, datatypes: Sequence[str] = ()) -> Relation:
    """The certain answers over the variables among `kept`."""
    pattern: Pattern = Bgp(tuple(TriplePattern(*fact) for fact in body))
    for datatype in datatypes:
        value = body[-1][2]
        assert isinstance(value, Variable)
        pattern = Filter(pattern, within(value, datatype))
    return context.completed(context.compile(prepare(pattern, {node for node in kept if isinstance(node, Variable)})))


def id_of(node: Node, rows: Relation, statement: Statement) -> Id:
    form = rows.bindings[node] if isinstance(node, Variable) else Constant(node)
    form = statement.as_id(form.term) if isinstance(form, Constant) else form
    assert isinstance(form, Id)
    return form


def _select(head: Fact, found: Relation, context: Context, scope: Scope) -> str | None:
    statement = context.statement
    if not found.empty:
        found = found.project({*(node for node in head if isinstance(node, Variable)), GRAPH})
        found = anti_join(found, context.compile(Bgp((TriplePattern(*head),))), statement)
    if found.empty:
        return None
    ids = [id_of(node, found, statement) for node in head]
    found = found.where(has_type(ids[0], RESOURCE_TYPES))
    columns = [f"{form.sql} AS {name}" for form, name in zip(ids, "spo", strict=True)]
    return None if found.empty else found.select([*columns, scope.column(found)])
