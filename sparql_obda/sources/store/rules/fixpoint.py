"""Running the rules beyond OWL 2 QL to a fixpoint, in the database.

A rule's body is an ordinary pattern, answered with all the QL axioms. What it derives is stored apart from the
asserted facts: for each graph, and for the union of all graphs.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice

from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL
from sparql_obda.reasoning.ontology.inclusions import Rule
from sparql_obda.reasoning.optimiser.knowledge import Knowledge, head_name
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.layout.tables import UNION_DERIVED, Zone
from sparql_obda.sources.store.rules.queries import (
    GRAPH,
    RULES_PER_STATEMENT,
    RuleTarget,
    is_transitive,
    new_facts,
    next_round,
    transitive_closure,
)
from sparql_obda.sources.store.rules.recursion import consequences
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sql.expression import fill

_PLAIN_ROUNDS = 3
"""Most ontologies reach their fixpoint in this many rounds. Rules that go on follow a chain, and run recursively."""


class _Program:
    """The rules, indexed by the classes and properties that they read."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.rules = knowledge.ontology.rules
        self.transitive = frozenset(filter(is_transitive, self.rules))
        self._readers: dict[frozenset[str], list[Rule]] = defaultdict(list)
        for rule, reads in knowledge.reads.items():
            for names in (*reads.atoms, *reads.unnamed):
                self._readers[names].append(rule)
        self._heads = knowledge.contributing_names(rule.head for rule in self.rules)

    def readers(self, changed: Set[str]) -> list[Rule]:
        wanted = {*changed, INDIVIDUAL} if changed else set()
        return [rule for names, rules in self._readers.items() if not wanted.isdisjoint(names) for rule in rules]

    def depends_on(self, changed: Set[str]) -> bool:
        """Whether derived facts depend on these predicates. Heads count too, as entailed facts are not stored."""
        return bool(changed) and bool(self.readers(changed) or not self._heads.isdisjoint({*changed, INDIVIDUAL}))

    def downstream(self, rules: Iterable[Rule]) -> Iterator[Rule]:
        """Yield these rules, then those that read what they derive, breadth first. Transitive readers are left out."""
        seen, layer = set(self.transitive), list(rules)
        while layer:
            yield from layer
            seen.update(layer)
            layer = [rule for rule in dict.fromkeys(self.readers(set(map(head_name, layer)))) if rule not in seen]


def apply_rules(change: Change) -> None:
    """Update the derived facts: incrementally after insertions, from scratch after deletions or ontology changes."""
    pending, catalog = change.pending, change.catalog
    if not pending.ontology and not (catalog.meta.rules and (pending.grown or pending.shrunk or pending.graphs)):
        return
    knowledge = change.snapshot().knowledge
    program = catalog.ontology_memo.get("rules", lambda: _Program(knowledge))
    anew = pending.ontology or program.depends_on(pending.shrunk)
    due = program.rules if anew or pending.graphs else program.readers(pending.grown)
    if anew and catalog.size(Zone.DERIVED_DEFAULT, Zone.DERIVED_NAMED, Zone.DERIVED_UNION):
        change.remove(change.stored("g < 0"))
    elif pending.graphs and catalog.size(Zone.DERIVED_NAMED):
        # A rule with no body leaves facts in a graph that was dropped.
        gone = fill("-1 - g NOT IN (SELECT g FROM {})", change.layout["graphs"])
        change.remove(change.stored(fill("g BETWEEN {} AND -2 AND {}", UNION_DERIVED + 1, gone)))
    if due:
        change.identify([node for rule in program.rules for node in rule.head if not isinstance(node, Variable)])
        for target in _targets(change):
            _to_fixpoint(change, program, due, target)
    change.note_rules(len(program.rules))


def _targets(change: Change) -> Iterator[RuleTarget]:
    yield RuleTarget(GraphScope(entailed=True), -1)
    if change.catalog.named_graphs(change.session):
        yield RuleTarget(GraphScope(False, None, GRAPH, entailed=True), None)
        yield RuleTarget(GraphScope(True, None, entailed=True), UNION_DERIVED)


def _to_fixpoint(change: Change, program: _Program, due: Sequence[Rule], target: RuleTarget) -> None:
    """Run rules until nothing new is derived. `waiting` maps each rule to run to the rounds that led up to it."""
    waiting = dict.fromkeys(due, 0)
    while waiting:
        checkpoint()
        source, rounds, closed = change.snapshot(), max(waiting.values()), None
        if plain := [rule for rule in waiting if rule not in program.transitive]:
            round_, rest = next_round(source, plain)
            done = set(plain).difference(rest)
            if rounds < _PLAIN_ROUNDS or len(plain) > RULES_PER_STATEMENT:
                select = new_facts(source, round_, target)
            else:
                select = consequences(source, round_, [*islice(program.downstream(plain), RULES_PER_STATEMENT)], target)
        else:
            # A closure is costly, so it waits for the other rules, and runs alone to tell its results from theirs.
            closed = next(iter(waiting))
            done, select = {closed}, transitive_closure(source, closed, target)
        change.pending.grown = set()
        if select is not None:
            change.add(select)
        waiting = {rule: n for rule, n in waiting.items() if rule not in done}
        for rule in program.readers(change.pending.grown):
            if rule != closed:
                waiting.setdefault(rule, rounds + 1)
