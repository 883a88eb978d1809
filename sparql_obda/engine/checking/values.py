"""Values outside a property's data range, and functional properties with several values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

from sparql_obda.engine.checking.denials import places_of
from sparql_obda.engine.checking.findings import Case, Finding, Match
from sparql_obda.engine.checking.literals import KEY, UNCERTAIN, with_value_key
from sparql_obda.engine.checking.probe import (
    GRAPH,
    LABEL,
    Probe,
    Row,
    X,
    Y,
    bound,
    grouped,
    in_batches,
    labelled,
    lexical,
)
from sparql_obda.plan.forms.forms import columns_of, has_type
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.scalars import evaluated
from sparql_obda.plan.relations.joins import join, semi_join
from sparql_obda.plan.relations.operators import close, distinct, share
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.rdf.encoding import LITERAL_TYPES, RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, XSD, XSD_DECIMAL, XSD_INTEGER, XSD_STRING
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.constraints import DataRange, DifferentIndividuals, Functional, role_fact
from sparql_obda.reasoning.ontology.dataranges import KNOWN_DATATYPES, contains
from sparql_obda.reasoning.ontology.triples import DIFFERENT_FROM, RDFS_LITERAL
from sparql_obda.reasoning.optimiser.value_spaces import outside
from sparql_obda.sparql.algebra import Expression
from sparql_obda.sql.expression import fill
from sparql_obda.sql.functions.compiler import compile_condition

_OTHER = Variable("other")
_SUBJECT = (LABEL, X, GRAPH)
_WIDEST = {
    TermType.STRING: XSD_STRING,
    TermType.LANG_STRING: RDF_LANG_STRING,
    TermType.BOOLEAN: XSD + "boolean",
    TermType.INTEGER: XSD_INTEGER,
    TermType.DECIMAL: XSD_DECIMAL,
    TermType.FLOAT: XSD + "float",
    TermType.DOUBLE: XSD + "double",
    TermType.DATE_TIME: XSD + "dateTime",
    TermType.DATE: XSD + "date",
}
"""This gives the widest datatype of each type of term. If a range contains it, no term needs to be read."""


def range_breaches(probe: Probe, annotations: bool) -> Iterator[Finding]:
    """Find values outside the ranges of annotation properties, which OWL tolerates, or of the other properties."""
    kind = "annotation range" if annotations else "data range"
    names = probe.source.knowledge.ontology.annotation_properties
    by_datatype = defaultdict(list)
    for constraint in _constraints(probe):
        if isinstance(constraint, DataRange) and (constraint.property in names) == annotations:
            by_datatype[constraint.datatype].append(constraint)
    for datatype in sorted(by_datatype.keys() & KNOWN_DATATYPES):
        doubtful = LITERAL_TYPES - {type_ for type_, widest in _WIDEST.items() if contains(datatype, widest)}
        for batch in in_batches(by_datatype[datatype]):
            context = probe.context()
            values = _values(probe, batch, doubtful, context.builder)
            if not values.empty:
                values = _filtered(values, outside(Y, datatype), context)
                yield from _range_findings(probe, kind, batch, values, context.builder)


def resources_as_values(probe: Probe) -> Iterator[Finding]:
    """Find resources as values of data properties. An IRI might denote a value, so this is no inconsistency."""
    ranges = {constraint.axiom: constraint for constraint in _constraints(probe) if isinstance(constraint, DataRange)}
    for batch in in_batches([c for c in ranges.values() if c.datatype in KNOWN_DATATYPES | {RDFS_LITERAL}]):
        builder = PlanBuilder(probe.source)
        values = _values(probe, batch, RESOURCE_TYPES, builder)
        yield from _range_findings(probe, "not a literal", batch, values, builder)


def functional_breaches(probe: Probe, literals_only: bool) -> Iterator[Finding]:
    """Find functional properties with several values. Different literals clash, but IRIs may name one individual."""
    constraints = [constraint for constraint in _constraints(probe) if isinstance(constraint, Functional)]
    for batch in in_batches(constraints):
        builder = PlanBuilder(probe.source)
        branches = [(n, _edges(probe, constraint.role, X, Y, builder)) for n, constraint in enumerate(batch)]
        if literals_only:
            branches = [(n, _having(edges, LITERAL_TYPES)) for n, edges in branches]
        edges = distinct(labelled(branches, builder), builder)
        if edges.empty:
            continue
        # Terms are read only for the few subjects that have several.
        rows = with_value_key(_of_several(edges, builder), Y, builder)
        (label,), (key,) = columns_of(rows.bindings[LABEL]), columns_of(rows.bindings[KEY])
        differ = fill("count(DISTINCT CASE WHEN {0} NOT LIKE '{1}%' THEN {0} END) > 1", key, UNCERTAIN)
        verdict = fill("min({}) || CASE WHEN {} THEN ' functional' ELSE ' several values' END", label, differ)
        found = probe.samples(
            grouped(rows, _SUBJECT, verdict, fill("count(DISTINCT {}) > 1", key), builder), (X, GRAPH), builder
        )
        for name, (total, examples) in found.items():
            number, kind = name.split(" ", 1)
            constraint = batch[int(number)]
            cases = tuple(_functional_case(probe, constraint.role, row) for row in examples)
            yield Finding(kind, (constraint.axiom,), total, cases)


def different_values(probe: Probe) -> Iterator[Finding]:
    """Find values of a functional property that are declared different, though the property makes them equal."""
    constraints = probe.source.knowledge.ontology.constraints
    places = places_of(constraint for constraint in constraints if isinstance(constraint, DifferentIndividuals))
    stated = probe.present([Role(DIFFERENT_FROM)])
    if not places and not stated:
        return
    if stated and probe.concerns(stated):
        probe = replace(probe, changed=None)
    for batch in in_batches([constraint for constraint in _constraints(probe) if isinstance(constraint, Functional)]):
        roles = [constraint.role for constraint in batch]
        found: dict[tuple[int, ...], dict[Row, Case]] = defaultdict(dict)
        for pair in (*_stated_pairs(probe, roles, stated), *_listed_pairs(probe, roles, places)):
            facts = [role_fact(roles[pair.number], pair.subject, value) for value in pair.values]
            facts += [] if pair.lists else [(pair.values[0], Iri(DIFFERENT_FROM), pair.values[1])]
            individuals = tuple(term for term in (pair.subject, *pair.values) if not isinstance(term, Literal))
            case = Case(pair.graph, individuals, tuple(Match((fact,)) for fact in facts))
            found[batch[pair.number].axiom, *pair.lists].setdefault((pair.graph, pair.subject), case)
        for axioms, cases in found.items():
            shown = sorted(cases, key=str)[: probe.examples]
            yield Finding("different values", axioms, len(cases), tuple(cases[key] for key in shown))


class _Pair(NamedTuple):
    """Two values of one subject, for the role of this number."""

    number: int
    graph: Term | None
    subject: Term
    values: tuple[Term, Term]
    lists: tuple[int, ...] = ()
    """This has the axiom that lists both as different, or is empty if an owl:differentFrom triple says so."""


def _stated_pairs(probe: Probe, roles: Sequence[Role], stated: Sequence[Role]) -> Iterator[_Pair]:
    builder = PlanBuilder(probe.source)

    def pairs(role: Role) -> Relation:
        first = join(_edges(probe, role, X, Y, builder), probe.edges(stated, Y, _OTHER, builder), builder)
        return join(first, _edges(probe, role, X, _OTHER, builder), builder)

    found = labelled(enumerate(map(pairs, roles)), builder)
    for number, graph, x, y, other in probe.rows(found, (LABEL, GRAPH, X, Y, _OTHER), builder):
        yield _Pair(int(lexical(number)), graph, bound(x), (bound(y), bound(other)))


def _listed_pairs(probe: Probe, roles: Sequence[Role], places: Mapping[Term, Set[int]]) -> Iterator[_Pair]:
    if not places:
        return
    builder = PlanBuilder(probe.source)
    edges = labelled(enumerate(_edges(probe, role, X, Y, builder) for role in roles), builder)
    edges = semi_join(edges, constant_table([Y], [(individual,) for individual in places], builder), builder)
    if edges.empty:
        return
    first: dict[tuple[object, ...], Term] = {}
    rows = probe.rows(_of_several(distinct(edges, builder), builder), (LABEL, GRAPH, X, Y), builder)
    for number, graph, x, y in sorted(rows, key=str):
        for axiom in places[value := bound(y)]:
            if (earlier := first.setdefault((number, graph, x, axiom), value)) != value:
                yield _Pair(int(lexical(number)), graph, bound(x), (earlier, value), (axiom,))


def _of_several(edges: Relation, builder: PlanBuilder) -> Relation:
    """Keep the edges of the subjects that have more than one."""
    shared = share(edges, builder)
    rows = shared.read(builder)
    several = grouped(rows, _SUBJECT, fill("min({})", columns_of(rows.bindings[LABEL])[0]), "count(*) > 1", builder)
    return semi_join(shared.read(builder), several, builder)


def _constraints(probe: Probe) -> list[DataRange | Functional]:
    """List the data range and functionality constraints whose property may have facts."""
    knowledge = probe.source.knowledge
    under = [
        (c, knowledge.tbox.roles_under(Role(c.property if isinstance(c, DataRange) else c.role.property)))
        for c in knowledge.ontology.constraints
        if isinstance(c, DataRange | Functional)
    ]
    present = frozenset(probe.present(role for _, roles in under for role in roles))
    return [constraint for constraint, roles in under if roles & present and probe.concerns(roles)]


def _edges(probe: Probe, role: Role, first: Node, second: Node, builder: PlanBuilder) -> Relation:
    """Scan a role's edges. An inverse may put a literal first, as keys are often inverse functional data properties."""
    roles = probe.source.knowledge.tbox.roles_under(Role(role.property))
    return probe.edges(roles, *((second, first) if role.inverse else (first, second)), builder)


def _having(edges: Relation, types: frozenset[TermType]) -> Relation:
    return EMPTY if edges.empty else edges.where(has_type(edges.bindings[Y], types))


def _filtered(relation: Relation, test: Expression, context: Context) -> Relation:
    relation, sql = evaluated(
        relation, [test], context, lambda evaluator: compile_condition(test, evaluator.expressions)
    )
    return relation.where(sql)


def _values(probe: Probe, ranges: Sequence[DataRange], types: frozenset[TermType], builder: PlanBuilder) -> Relation:
    edges = (_having(_edges(probe, Role(constraint.property), X, Y, builder), types) for constraint in ranges)
    return close(labelled(enumerate(edges), builder), builder)


def _range_findings(
    probe: Probe, kind: str, ranges: Sequence[DataRange], values: Relation, builder: PlanBuilder
) -> Iterator[Finding]:
    values = distinct(values.project({LABEL, X, Y, GRAPH}), builder)
    for number, (total, rows) in probe.samples(values, (X, Y, GRAPH), builder).items():
        constraint = ranges[int(number)]
        role = Role(constraint.property)
        cases = (Case(g, (bound(x),), (Match((role_fact(role, bound(x), bound(y)),)),)) for x, y, g in rows)
        yield Finding(kind, (constraint.axiom,), total, tuple(cases))


def _functional_case(probe: Probe, role: Role, row: Row) -> Case:
    """Build an example with two of the subject's values, preferring two that are known to differ."""
    subject, graph = bound(row[0]), row[1]
    builder = PlanBuilder(probe.source)
    edges = with_value_key(_edges(probe, role, subject, Y, builder), Y, builder)
    found = probe.rows(edges, (KEY, Y, GRAPH), builder)
    by_key = {lexical(key): bound(value) for key, value, name in found if name == graph}
    values = [by_key[key] for key in sorted(by_key, key=lambda key: (key.startswith(UNCERTAIN), key))[:2]]
    individuals = tuple(term for term in (subject, *values) if not isinstance(term, Literal))
    return Case(graph, individuals, tuple(Match((role_fact(role, subject, value),)) for value in values))
