"""Filling in templates of triples, for CONSTRUCT and for updates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.plan.forms.forms import Constant, Form, Id, has_type, is_bound, non_nullable
from sparql_obda.plan.parameters import FreshLabel
from sparql_obda.plan.relations.operators import numbered, share
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import ALL_TYPES, RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import BlankNode, Node, Variable
from sparql_obda.sql.expression import fill
from sparql_obda.sql.primitives import as_text
from sparql_obda.sql.values import values

QUAD = (Variable("_:subject"), Variable("_:predicate"), Variable("_:object"), Variable("_:graph"))
_ALLOWED = (RESOURCE_TYPES, frozenset({TermType.IRI}), ALL_TYPES, frozenset({TermType.IRI}))

Template = Sequence[Sequence[Node | None]]
"""A template has rows of subject, predicate, object and optionally graph, which is None for the default graph."""


def variables_of(template: Template) -> set[Variable]:
    return {node for row in template for node in row if isinstance(node, Variable)}


def has_blank_nodes(template: Template) -> bool:
    return any(isinstance(node, BlankNode) for row in template for node in row)


def instantiate(template: Template, solutions: Relation, builder: PlanBuilder) -> Relation:
    """Instantiate a template as rows over QUAD, once for each solution, leaving out rows that are not legal RDF."""
    if solutions.empty:
        return EMPTY
    solutions = replace(solutions.project(variables_of(template)), order=())
    key, rows = None, None
    if has_blank_nodes(template):
        rows, key = numbered(solutions, builder)
    elif len(template) > 1:
        rows = share(solutions, builder)
    labels: dict[BlankNode, FreshLabel] = {}
    branches = []
    for row in template:
        relation = solutions if rows is None else rows.read(builder)
        forms: dict[Variable, Form] = {}
        for position, node, allowed in zip(QUAD, row, _ALLOWED, strict=False):
            if isinstance(node, BlankNode) and key is not None and isinstance(number := relation.bindings[key], Id):
                label = fill("{} || {}", labels.setdefault(node, FreshLabel(builder.fresh("b"))), as_text(number.sql))
                form: Form | None = values.native_value(TermType.BLANK, label, False, builder.dialect)
            elif node is None:
                continue
            else:
                form = relation.bindings.get(node) if isinstance(node, Variable) else Constant(node)
            if form is None or form.types.isdisjoint(allowed):
                relation = EMPTY
                break
            relation = relation.where(is_bound(form) if form.types <= allowed else has_type(form, allowed))
            forms[position] = non_nullable(form)
        branches.append(relation if relation.empty else replace(relation, bindings=forms, distinct=False))
    return union(branches, builder)
