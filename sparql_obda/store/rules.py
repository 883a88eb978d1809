"""Running the rules beyond OWL 2 QL to a fixpoint, in the database.

A rule's body is an ordinary pattern, answered with all the QL axioms. What it derives is stored apart from the
asserted facts: for each graph, and for the union of all graphs.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from itertools import islice

from sparql_obda.deadline import checkpoint
from sparql_obda.ontology.concepts import INDIVIDUAL
from sparql_obda.planner.knowledge import Knowledge, head_name
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.source import View
from sparql_obda.store.changes import Change
from sparql_obda.store.layout import UNION_DERIVED, Zone
from sparql_obda.store.rule_queries import GRAPH, Scope, is_transitive, new_facts, transitive_closure
from sparql_obda.store.rule_recursion import consequences

_RULES_PER_STATEMENT = 100
_PLAIN_ROUNDS = 3
"""Most ontologies are done after so many rounds. Rules that go on are following a chain, and are run recursively."""


class _Program:
    """The rules, by their positions, and which of them a change of facts concerns."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.rules = knowledge.ontology.rules
        self._readers: dict[str, list[int]] = defaultdict(list)
        for number, rule in enumerate(self.rules):
            checkpoint()
            for name in knowledge.names_behind(rule.body):
                self._readers[name].append(number)
        self._heads = knowledge.names_behind(rule.head for rule in self.rules)

    def readers(self, names: Set[str]) -> list[int]:
        return sorted({n for name in (*names, INDIVIDUAL) for n in self._readers.get(name, ())}) if names else []

    def rests_on(self, names: Set[str]) -> bool:
        """What the axioms entail anyway need not be stored, so a head's own facts count too."""
        return bool(names) and bool(self.readers(names) or not self._heads.isdisjoint({*names, INDIVIDUAL}))

    def downstream(self, numbers: Iterable[int]) -> Iterator[int]:
        """These rules, and then those that read what they derive, nearest first."""
        found = list(numbers)
        seen = set(found)
        for number in found:
            yield number
            later = [n for n in self.readers({head_name(self.rules[number])}) if n not in seen]
            seen.update(later)
            found += later


def apply_rules(change: Change) -> None:
    """New facts only add to what was derived. After a deletion or a change of the ontology, all is derived anew."""
    pending, catalog = change.pending, change.catalog
    if not pending.ontology and not (catalog.meta.rules and (pending.grown or pending.shrunk or pending.graphs)):
        return
    knowledge = change.snapshot().knowledge
    program = catalog.ontology_memo.get("rules", lambda: _Program(knowledge))
    anew = pending.ontology or program.rests_on(pending.shrunk)
    due = list(range(len(program.rules))) if anew or pending.graphs else program.readers(pending.grown)
    if anew and catalog.size(Zone.DERIVED_DEFAULT, Zone.DERIVED_NAMED, Zone.DERIVED_UNION):
        change.remove(change.stored("g < 0"))
    elif pending.graphs and catalog.size(Zone.DERIVED_NAMED):
        # A rule with no body leaves facts in a graph that was dropped.
        gone = f"-1 - g NOT IN (SELECT g FROM {change.layout['graphs']})"
        change.remove(change.stored(f"g BETWEEN {UNION_DERIVED + 1} AND -2 AND {gone}"))
    if due:
        change.identify([node for rule in program.rules for node in rule.head if not isinstance(node, Variable)])
        for scope in _scopes(change):
            _to_fixpoint(change, program, due, scope)
    change.note_rules(len(program.rules))


def _scopes(change: Change) -> Iterator[Scope]:
    yield Scope(View(entailed=True), -1)
    if change.catalog.named_graphs(change.session):
        yield Scope(View(False, None, GRAPH, entailed=True), None)
        yield Scope(View(True, None, entailed=True), UNION_DERIVED)


def _to_fixpoint(change: Change, program: _Program, due: list[int], scope: Scope) -> None:
    """`waiting` has the rules to run, each with how many rounds have led up to it."""
    rules = program.rules
    closing = {number for number, rule in enumerate(rules) if is_transitive(rule)}
    waiting = dict.fromkeys(due, 0)
    while waiting:
        checkpoint()
        # A closure is costly, so it waits for the other rules, and runs alone to tell its results from theirs.
        batch = list(islice((number for number in waiting if number not in closing), _RULES_PER_STATEMENT))
        closed = None if batch else next(iter(waiting))
        rounds = max(waiting[number] for number in batch or waiting)
        if closed is not None:
            batch, select = [closed], transitive_closure(change.snapshot(), rules[closed], scope)
        elif rounds < _PLAIN_ROUNDS:
            select = new_facts(change.snapshot(), [rules[number] for number in batch], scope)
        else:
            batch = list(islice((n for n in program.downstream(batch) if n not in closing), _RULES_PER_STATEMENT))
            select = consequences(change.snapshot(), [rules[number] for number in batch], scope)
        change.pending.grown = set()
        if select is not None:
            change.add(select)
        for number in batch:
            waiting.pop(number, None)
        for number in program.readers(change.pending.grown):
            if number != closed:
                waiting.setdefault(number, rounds + 1)
