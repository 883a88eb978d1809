"""Counting an atom's matches from the store's exact counts, as far as those tell.

The counts are read by the statement itself, so a cached plan stays right when they change.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from sparql_obda.plan.forms.forms import Form, Id, constants_in
from sparql_obda.plan.nodes import Scan
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import TALLY
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, RoleAtom, TripleAtom, TypeAtom
from sparql_obda.sources.store.layout.catalog import Facts
from sparql_obda.sources.store.layout.tables import Zone
from sparql_obda.sources.store.reading.scans import Scanner
from sparql_obda.sql.expression import Column, Sql
from sparql_obda.sql.inline import one_of

_IRI = frozenset({TermType.IRI})
_ONE = Id("CAST(1 AS BIGINT)", _IRI)


def tallies(scanner: Scanner, atom: Atom, keys: Collection[Variable]) -> Relation | None:
    window, nodes = scanner.window, atom.nodes
    if window.selection.partial or len({node for node in nodes if isinstance(node, Variable)}) < len(nodes):
        return None
    match atom:
        case ClassAtom(concepts) if type(atom) is ClassAtom and not keys:
            match list(window.present(concepts).items()):
                case [(str(), facts)] if window.is_unique(facts):
                    return _counts(scanner, "class_id", [facts], {})
        case RoleAtom(roles, _, False) if not keys:
            match list(window.present(roles).items()):
                case [(Role(_, inverse), facts)] if window.is_unique(facts):
                    if not inverse or facts.object_types <= RESOURCE_TYPES:
                        return _counts(scanner, "p", [facts], {})
        case TypeAtom((node, class_)) if node not in keys:
            types = window.facts(Role(RDF_TYPE))
            if types and _are_all_shown(scanner, types) and not scanner.type_labels(node, class_):
                key = Id(Column(None, "class_id"), types.object_types)
                return _counts(scanner, "p", [types], {class_: key} if class_ in keys else {})
        case TripleAtom((subject, property_, value)) if subject not in keys and value not in keys:
            return _by_property(scanner, subject, property_, value, keys)
    return None


def _by_property(scanner: Scanner, s: Node, p: Node, o: Node, keys: Collection[Variable]) -> Relation:
    plain, others = scanner.triple_parts(s, o)
    counted = list(scanner.window.present(plain).values())
    types = scanner.window.facts(Role(RDF_TYPE))
    if Iri(RDF_TYPE) in constants_in(branch.columns[1] for branch in others):
        scanned = [others + scanner.typings(s, o)]
    elif types and _are_all_shown(scanner, types) and not scanner.type_labels(s, o):
        counted, scanned = [*counted, types], [others]
    else:
        scanned = [others, scanner.typings(s, o)]
    parts = [_counts(scanner, "p", counted, {p: Id(Column(None, "p"), _IRI)} if p in keys else {})] if counted else []
    for branches in scanned:
        rows = distinct(scanner.bound(branches, (s, p, o)), scanner.builder)
        parts.append(rows if rows.empty else replace(rows.project(keys).binding(TALLY, _ONE), distinct=False))
    return union(parts, scanner.builder)


def _are_all_shown(scanner: Scanner, types: Facts) -> bool:
    """Rules also derive members of class expressions, which are counted but never shown."""
    zones = scanner.window.selection.zones.intersection(types.rows)
    return scanner.window.is_unique(types) and zones <= {Zone.DEFAULT, Zone.NAMED}


def _counts(scanner: Scanner, column: str, facts: Sequence[Facts], keys: dict[Node, Id]) -> Relation:
    alias, dialect = scanner.builder.fresh(), scanner.builder.dialect
    conditions: tuple[Sql, ...] = (
        one_of(Column(alias, column), [each.id for each in facts], dialect),
        one_of(Column(alias, "zone"), scanner.window.selection.zones, dialect),
    )
    bindings: dict[Variable, Form] = {TALLY: Id(Column(alias, "n"), _IRI)}
    for variable, key in keys.items():
        assert isinstance(variable, Variable) and isinstance(key.sql, Column)
        bindings[variable] = replace(key, sql=Column(alias, key.sql.name))
    return Relation(Scan(scanner.window.catalog.layout["counts"], alias), conditions, bindings)
