"""Following a chain of rule applications in one recursive statement, where rounds would take one for each link.

    A(x), p(x, y) → B(y)      a new A(x) meets the stored p(x, y), and gives B(y), which may meet the next rule

Each body atom that a head can feed is an *entry*. The rest of the body is worked out beforehand, as a table of steps
from the term at which the new fact enters to the head. This is sound but not complete, as it joins a new fact with
stored ones only: the rounds go on until nothing is new.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sparql_obda.plan.lowering.queries import own_context
from sparql_obda.plan.nodes import Project, Union, Values
from sparql_obda.rdf.terms import Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Concept, Role, name_of, term_of
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.optimiser.knowledge import head_name
from sparql_obda.sources.store.layout.tables import FIRST_LITERAL, TYPE_ID
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.rules.queries import Round, RuleTarget, id_of, matches, new_facts
from sparql_obda.sql.expression import Sql, fill

_TYPE = Iri(RDF_TYPE)
_FEEDS = dict.fromkeys(("p", "class_id", "flipped", "entry"), "BIGINT")


class _Entry(NamedTuple):
    rest: tuple[Fact, ...]
    key: Variable
    """The atom joins the rest of the body on this variable."""
    carried: Variable | None
    """This is the other end of an edge, which passes straight to the head."""
    fed_by: frozenset[Concept]
    """New facts of these concepts match the atom. An inverse role enters by its object."""


def consequences(source: Snapshot, round_: Round, rules: Sequence[Rule], target: RuleTarget) -> Sql | None:
    """Build a SELECT of what the round derives, and of what follows from that through the rules' entries."""
    session, first = source.session, new_facts(source, round_, target)
    if first is None or not session.scratch("rule_starts", first):
        return None
    context = own_context(source, target.scope)
    heads = frozenset(concept for rule in rules for concept in _concepts_of_head(rule))
    feeds: list[tuple[int | Term, ...]] = []
    steps: list[Project] = []
    for rule in rules:
        for entry in _entries(rule, heads, source.knowledge.tbox):
            rest = matches(entry.rest, {entry.key, *rule.head} - {entry.carried}, context)
            if rest.empty:
                continue
            for concept in entry.fed_by:
                if isinstance(concept, Role):
                    feeds.append((term_of(concept.property), 0, concept.inverse, len(steps)))
                else:
                    feeds.append((TYPE_ID, term_of(concept), 0, len(steps)))
            nodes: tuple[Node, ...] = (entry.key, *rule.head)
            ids = ("CAST(NULL AS BIGINT)" if n == entry.carried else id_of(n, rest).sql for n in nodes)
            columns = [(name, sql) for sql, name in zip(ids, ("node", "s", "p", "o"), strict=True)]
            steps.append(rest.select([("entry", f"CAST({len(steps)} AS BIGINT)"), *columns, target.column(rest)]))
    if not steps:
        return "SELECT * FROM rule_starts"
    terms = frozenset(cell for row in feeds for cell in row if not isinstance(cell, int))
    session.scratch("rule_feeds", source.select(Values(feeds, _FEEDS, terms)))
    session.scratch(
        "rule_steps", fill("SELECT * FROM ({}) AS t WHERE node < {}", source.select(Union(tuple(steps))), FIRST_LITERAL)
    )
    session.index("rule_steps", "node, entry")
    key, carried = (f"CASE WHEN f.flipped = 1 THEN r.{a} ELSE r.{b} END" for a, b in ("os", "so"))
    return session.recursive(
        "SELECT s, p, o, g FROM rule_starts",
        lambda newest: fill(
            "SELECT coalesce(t.s, {0}), t.p, coalesce(t.o, {0}), t.g FROM {1} AS r "
            f"JOIN rule_feeds AS f ON f.p = r.p AND f.class_id = CASE WHEN r.p = {TYPE_ID} THEN r.o ELSE 0 END "
            "JOIN rule_steps AS t ON t.entry = f.entry AND t.node = {2} AND t.g = r.g "
            f"WHERE r.o < {FIRST_LITERAL} AND coalesce(t.s, 0) < {FIRST_LITERAL}",
            carried,
            newest,
            key,
        ),
    )


def _concepts_of_head(rule: Rule) -> tuple[Concept, ...]:
    name = head_name(rule)
    return (name,) if rule.head[1] == _TYPE else (Role(name), Role(name, True))


def _entries(rule: Rule, heads: frozenset[Concept], tbox: TBox) -> Iterator[_Entry]:
    for position, (subject, predicate, object_) in enumerate(() if rule.datatypes else rule.body):
        rest = rule.body[:position] + rule.body[position + 1 :]
        joined = {node for fact in rest for node in fact}
        if predicate == _TYPE:
            assert not isinstance(object_, Variable | Literal)
            fed_by = heads & tbox.concepts_under(name_of(object_))
            if fed_by and isinstance(subject, Variable) and subject in joined:
                yield _Entry(rest, subject, None, fed_by)
        elif isinstance(subject, Variable) and isinstance(predicate, Iri) and isinstance(object_, Variable):
            for key, carried, inverse in ((subject, object_, False), (object_, subject, True)):
                fed_by = heads & tbox.roles_under(Role(predicate.value, inverse))
                if fed_by and key in joined and carried not in joined:
                    yield _Entry(rest, key, carried, fed_by)
