"""Many rules of one shape as one join, with a table of the classes and individuals in which they differ.

    A1(x), p(x, y), B1(y) → C1(x)
    A2(x), p(x, y), B2(y) → C2(x)      →      ?a(x), p(x, y), ?b(y), rules(?a, ?b, ?c) → ?c(x)

This finds the matches among named terms only.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.relations.joins import anti_join, join, semi_join
from sparql_obda.plan.relations.relation import UNIT, Relation
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule
from sparql_obda.reasoning.optimiser.rule_reads import concept_of
from sparql_obda.reasoning.rewriting.cq import LabelAtom, RoleAtom
from sparql_obda.sources.store.reading.snapshot import Snapshot

_TYPE = Iri(RDF_TYPE)


class RuleShape(NamedTuple):
    """A rule with a parameter in place of each subject or object that is a constant."""

    head: Fact
    body: tuple[Fact, ...]
    parameters: tuple[Variable, ...]


def shape_of(rule: Rule) -> tuple[RuleShape, tuple[Term, ...]]:
    """Return a rule's shape, and the rule's values for that shape's parameters."""
    values: dict[Variable, Term] = {}

    def opened(node: Node) -> Node:
        if isinstance(node, Variable):
            return node
        parameter = Variable(f"_:parameter {len(values)}")
        values[parameter] = node
        return parameter

    head, *body = ((opened(s), p, opened(o)) for s, p, o in (rule.head, *rule.body))
    return RuleShape(head, tuple(body), tuple(values)), tuple(values.values())


def new_matches(source: Snapshot, shape: RuleShape, rows: Sequence[tuple[Term, ...]], context: Context) -> Relation:
    """Find the values of the variables and parameters for which the body holds and the head does not."""
    builder, tbox = context.builder, source.knowledge.tbox
    columns = {parameter: {row[n] for row in rows} for n, parameter in enumerate(shape.parameters)}

    def classes(fact: Fact) -> set[Term]:
        assert isinstance(fact[2], Variable)
        return columns[fact[2]]

    def scan(fact: Fact) -> Relation:
        subject, predicate, object_ = fact
        if predicate != _TYPE:
            role = concept_of(fact)
            assert isinstance(role, Role)
            atom = RoleAtom(tbox.roles_under(role), (subject, object_), role.property in tbox.reflexive)
            return source.scan(atom, context.scope, builder)
        under = ((class_, tbox.concepts_under(concept_of((subject, _TYPE, class_)))) for class_ in classes(fact))
        labels = frozenset((concept, (class_,)) for class_, concepts in under for concept in concepts)
        return source.scan(LabelAtom(labels, (subject, object_)), context.scope, builder)

    # Joining every membership before the table would multiply an individual's classes, so only one comes first.
    memberships = sorted((fact for fact in shape.body if fact[1] == _TYPE), key=lambda fact: -len(classes(fact)))
    found = UNIT
    for fact in [*(fact for fact in shape.body if fact[1] != _TYPE), *memberships[:1]]:
        found = join(found, scan(fact), builder)
    found = join(found, constant_table(shape.parameters, rows, builder), builder)
    for fact in memberships[1:]:
        found = semi_join(found, scan(fact), builder)
    return found if found.empty else anti_join(context.completed(found), scan(shape.head), builder)
