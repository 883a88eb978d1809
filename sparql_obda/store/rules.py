"""Running the rules beyond OWL 2 QL to a fixpoint, in the database.

A rule's body is an ordinary pattern, answered with all the QL axioms. Only what those do not entail already is
stored, apart from the asserted facts: for each graph, and for the union of all graphs.
"""

from __future__ import annotations

from collections.abc import Iterator, Set
from dataclasses import dataclass

from sparql_obda.deadline import checkpoint
from sparql_obda.ontology.concepts import INDIVIDUAL, Concept, Role, name_of
from sparql_obda.ontology.inclusions import Rule
from sparql_obda.ontology.tbox import TBox
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.sparql.algebra import Bgp, Join, PathPattern, Pattern, RepeatedPath, TriplePattern
from sparql_obda.sparql.passes import prepare
from sparql_obda.sql.context import Context
from sparql_obda.sql.forms import Constant, Id, has_type
from sparql_obda.sql.inline import union_all
from sparql_obda.sql.joins import anti_join
from sparql_obda.sql.queries import own_context
from sparql_obda.sql.source import View
from sparql_obda.store.changes import Change
from sparql_obda.store.layout import UNION_DERIVED, Zone

_GRAPH = Variable("_:graph")
_RULES_PER_STATEMENT = 100


@dataclass(frozen=True, slots=True, eq=False)
class _Step:
    head: TriplePattern
    body: Pattern
    reads: frozenset[str]
    """The classes and properties whose facts can make the body or the head hold; INDIVIDUAL for all."""
    closes: bool
    """Whether one run gives all that the rule can derive from its own results."""

    def depends_on(self, names: Set[str]) -> bool:
        return bool(names) and (INDIVIDUAL in self.reads or not self.reads.isdisjoint(names))


def apply_rules(change: Change) -> None:
    """New facts only add to what was derived. After a deletion or a change of the ontology, all is derived anew."""
    pending, catalog = change.pending, change.catalog
    if not pending.ontology and not (catalog.meta.rules and (pending.grown or pending.shrunk or pending.graphs)):
        return
    knowledge = change.snapshot().knowledge
    rules = knowledge.ontology.rules
    steps = catalog.ontology_memo.get("rules", lambda: [_step(rule, knowledge.tbox) for rule in rules])
    anew = pending.ontology or any(step.depends_on(pending.shrunk) for step in steps)
    due = [step for step in steps if anew or pending.graphs or step.depends_on(pending.grown)]
    if anew and catalog.size(Zone.DERIVED_DEFAULT, Zone.DERIVED_NAMED, Zone.DERIVED_UNION):
        change.remove(change.stored("g < 0"))
    if due:
        change.identify([node for step in steps for node in step.head.nodes if not isinstance(node, Variable)])
        for view, graph in _scopes(change):
            _to_fixpoint(change, steps, due, view, graph)
    change.note_rules(len(rules))


def _scopes(change: Change) -> Iterator[tuple[View, int | None]]:
    """What the rules read, and the graph for what they derive; None for that of the graph that was read."""
    yield View(entailed=True), -1
    if change.catalog.named_graphs(change.session):
        yield View(False, None, _GRAPH, entailed=True), None
        yield View(True, None, entailed=True), UNION_DERIVED


def _to_fixpoint(change: Change, steps: list[_Step], due: list[_Step], view: View, graph: int | None) -> None:
    waiting = dict.fromkeys(due)
    while waiting:
        checkpoint()
        # A closure is costly, so it waits for the other rules, and runs alone to tell its results from theirs.
        batch = [step for step in waiting if not step.closes][:_RULES_PER_STATEMENT] or [next(iter(waiting))]
        context = own_context(change.snapshot(), view)
        selects = [select for step in batch if (select := _new_facts(step, context, graph)) is not None]
        change.pending.grown = set()
        if selects:
            change.add(context.statement.render(union_all(selects)))
        for step in batch:
            del waiting[step]
        if grown := change.pending.grown:
            closed = batch[0] if batch[0].closes else None
            waiting.update((step, None) for step in steps if step is not closed and step.depends_on(grown))


def _new_facts(step: _Step, context: Context, graph: int | None) -> str | None:
    statement = context.statement
    variables = {node for node in step.head.nodes if isinstance(node, Variable)}
    found = context.completed(context.compile(prepare(step.body, variables)))
    if not found.empty:
        found = anti_join(found, context.compile(Bgp((step.head,))), statement)
    if found.empty:
        return None
    forms = [found.bindings[node] if isinstance(node, Variable) else Constant(node) for node in step.head.nodes]
    ids = [statement.as_id(form.term) if isinstance(form, Constant) else form for form in forms]
    columns = [f"{form.sql} AS {name}" for form, name in zip(ids, "spo", strict=True) if isinstance(form, Id)]
    name = found.bindings.get(_GRAPH)
    columns.append(f"-1 - {name.sql} AS g" if isinstance(name, Id) else f"CAST({graph} AS BIGINT) AS g")
    found = found.where(has_type(ids[0], RESOURCE_TYPES))
    return None if found.empty else found.select(columns)


def _step(rule: Rule, tbox: TBox) -> _Step:
    head, body = TriplePattern(*rule.head), tuple(TriplePattern(*fact) for fact in rule.body)
    reads = frozenset(name for triple in (head, *body) for name in _reads(triple, tbox))
    closure = _as_closure(head, body)
    return _Step(head, closure or Bgp(body), reads, closure is not None and head.predicate != Iri(RDF_TYPE))


def _as_closure(head: TriplePattern, body: tuple[TriplePattern, ...]) -> Pattern | None:
    """One recursive query in place of many rounds, for `P ∘ P ⊑ P` and for `A ⊑ ∀P.A`."""
    if len(body) != 2 or not isinstance(head.subject, Variable):
        return None
    for first, (x, edge, y) in ((body[0], body[1].nodes), (body[1], body[0].nodes)):
        if not (isinstance(x, Variable) and isinstance(y, Variable) and isinstance(edge, Iri)) or x == y:
            continue
        repeated = RepeatedPath(edge, zero=False, many=True)
        if (
            head == TriplePattern(first.subject, edge, y)
            and first.nodes[1:] == (edge, x)
            and first.subject not in (x, y)
        ):
            return PathPattern(head.subject, repeated, y)
        same_class = head.predicate == Iri(RDF_TYPE) and first.nodes[1:] == head.nodes[1:] and edge != head.predicate
        if same_class and {first.subject, head.subject} == {x, y}:
            return Join((Bgp((first,)), PathPattern(x, repeated, y)))
    return None


def _reads(triple: TriplePattern, tbox: TBox) -> Iterator[str]:
    _, predicate, object_ = triple.nodes
    concepts: list[Concept] = [INDIVIDUAL]
    if predicate != Iri(RDF_TYPE) and isinstance(predicate, Iri):
        concepts = [Role(predicate.value), Role(predicate.value, True)]
    elif not isinstance(object_, Variable | Literal) and object_ != Iri(OWL_THING):
        concepts = [name_of(object_)]
    for concept in concepts:
        yield from (under if isinstance(under, str) else under.property for under in tbox.concepts_under(concept))
