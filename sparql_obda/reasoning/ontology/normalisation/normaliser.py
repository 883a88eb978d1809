"""Translate each form of axiom into normal form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.rdf.vocabulary import OWL_NOTHING, OWL_THING
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.ontology.constraints import (
    Asymmetric,
    Denial,
    DifferentIndividuals,
    DisjointRoles,
    Functional,
    Irreflexive,
    role_fact,
)
from sparql_obda.reasoning.ontology.expressions import Compound, Form, Statement
from sparql_obda.reasoning.ontology.graph import OVER_LIMIT, SMALL, as_term
from sparql_obda.reasoning.ontology.inclusions import Reflexive, Rule, SubRole
from sparql_obda.reasoning.ontology.normalisation.conclusions import INEXACT_RANGE, ONLY_CHECKED, UNION, Conclusions
from sparql_obda.reasoning.ontology.normalisation.normal_form import NormalForm
from sparql_obda.reasoning.ontology.normalisation.premises import MAX_BODY, TOO_LONG
from sparql_obda.reasoning.ontology.normalisation.values import DataRanges
from sparql_obda.reasoning.ontology.triples import (
    BOTTOM_PROPERTIES,
    DIFFERENT_FROM,
    SAME_AS,
    TOP_PROPERTIES,
    is_reserved,
)

_LOGICAL = TOP_PROPERTIES | BOTTOM_PROPERTIES | {OWL_THING, OWL_NOTHING}

_NEVER_USED = {
    Form.KEY: "a key is not used, as no individuals are merged",
    Form.SWRL_RULE: "SWRL rules are not run",
}

_TRUE_OF_TOP = (Form.SYMMETRIC, Form.REFLEXIVE, Form.TRANSITIVE, Form.CHAIN)


class Normaliser:
    def __init__(self, out: NormalForm, ranges: DataRanges, max_steps: int) -> None:
        self._out = out
        self._ranges = ranges
        self._max_steps = max_steps
        self._classes = Conclusions(out, ranges)

    def add(self, statement: Statement, nodes: Sequence[str] = ()) -> None:
        """Normalise one axiom. For a membership, `nodes` are the blank node classes that store its members."""
        form, operands = statement
        if form in _NEVER_USED:
            self._out.note_unused(_NEVER_USED[form])
        elif self._out.steps > self._max_steps and any(isinstance(o, Compound) and o.size > SMALL for o in operands):
            self._out.note_unused(OVER_LIMIT)
        elif form is Form.MEMBERSHIP:
            self._classes.conclude_all(nodes, operands[0])
        elif form is Form.ASSERTIONS:
            self._assertions(operands[0])
        elif _describes_vocabulary(operands):
            self._out.note_unused("it describes the reserved vocabulary, whose meaning is built in")
        else:
            self._add(form, operands)
        self._classes.finish()

    def _add(self, form: Form, operands: tuple[Any, ...]) -> None:
        out, classes = self._out, self._classes
        match form, operands:
            case Form.SUB_CLASS, (sub, sup):
                classes.include(sub, sup)
            case Form.EQUIVALENT_CLASSES, (first, second):
                classes.include(first, second)
                classes.include(second, first)
            case Form.DISJOINT_CLASSES, _:
                classes.disjoint(operands)
            case Form.DISJOINT_UNION, (whole, *parts):
                for part in parts:
                    classes.include(part, whole)
                classes.disjoint(parts)
                if len(parts) > 1:
                    out.note_unused(UNION)
                else:
                    classes.include(whole, parts[0] if parts else OWL_NOTHING)
            case Form.DATATYPE_DEFINITION, (datatype, _):
                if not isinstance(datatype, str) or is_reserved(datatype):
                    out.note_unused("only a datatype with a name of the ontology's own can be defined")
                elif not self._ranges.bound(datatype).exact:
                    out.note_unused(INEXACT_RANGE)
                    out.used = True
            case Form.DOMAIN, (role, domain):
                if role.property in TOP_PROPERTIES:
                    classes.conclude(INDIVIDUAL, domain)
                elif out.accepts_role(role):
                    classes.conclude(role, domain)
            case Form.RANGE, (role, range):
                if role.property in TOP_PROPERTIES and not self._ranges.is_data(range):
                    classes.conclude(INDIVIDUAL, range)
                else:
                    classes.only(INDIVIDUAL, role, range)
            case Form.SUB_PROPERTY, (sub, sup):
                self._sub_role(sub, sup)
            case ((Form.EQUIVALENT_PROPERTIES | Form.INVERSE), (first, second)):
                second = second.inverted() if form is Form.INVERSE else second
                if all([out.accepts_role(first), out.accepts_role(second)]):
                    self._sub_role(first, second)
                    self._sub_role(second, first)
            case Form.DISJOINT_PROPERTIES, _:
                tops = [role for role in operands if role.property in TOP_PROPERTIES]
                roles = tuple(role for role in operands if role not in tops and out.accepts_role(role))
                if tops:
                    for empty in (*roles, INDIVIDUAL) if len(tops) > 1 else roles:
                        classes.conclude(empty, OWL_NOTHING)
                elif len(roles) > 1:
                    out.constraints.append(DisjointRoles(roles, out.axiom))
            case Form.DIFFERENT_INDIVIDUALS, _:
                out.constraints.append(DifferentIndividuals(tuple(map(as_term, operands)), out.axiom))
            case Form.NEGATIVE_ASSERTION, (source, role, target):
                if out.accepts_role(role):
                    out.constraints.append(Denial((role_fact(role, as_term(source), as_term(target)),), out.axiom))
            case ((Form.IRREFLEXIVE | Form.ASYMMETRIC), (role,)) if role.property in TOP_PROPERTIES:
                classes.conclude(INDIVIDUAL, OWL_NOTHING)
            case _, (role, *chain):
                if not (role.property in TOP_PROPERTIES and form in _TRUE_OF_TOP) and out.accepts_role(role):
                    self._characteristic(form, role, chain)

    def _characteristic(self, form: Form, role: Role, chain: Sequence[Role]) -> None:
        out = self._out
        match form:
            case Form.SYMMETRIC:
                self._sub_role(role, role.inverted())
            case Form.REFLEXIVE:
                out.inclusions.append(Reflexive(role.property, out.axiom))
            case Form.IRREFLEXIVE:
                out.constraints.append(Irreflexive(role.property, out.axiom))
            case Form.ASYMMETRIC:
                out.constraints.append(Asymmetric(role.property, out.axiom))
            case Form.FUNCTIONAL | Form.INVERSE_FUNCTIONAL:
                out.constraints.append(Functional(role if form is Form.FUNCTIONAL else role.inverted(), out.axiom))
                out.note_unused(ONLY_CHECKED)
            case Form.TRANSITIVE:
                self._chain([Role(role.property)] * 2, Role(role.property))
            case Form.CHAIN:
                self._chain(chain, role)

    def _sub_role(self, sub: Role, sup: Role) -> None:
        out = self._out
        if sub == sup or sup.property in TOP_PROPERTIES or sub.property in BOTTOM_PROPERTIES:
            return
        if sub.property in TOP_PROPERTIES and sup.property in BOTTOM_PROPERTIES:
            self._classes.conclude(INDIVIDUAL, OWL_NOTHING)
        elif out.accepts_role(sub) and out.accepts_role(sup):
            if sub.inverse:
                sub, sup = sub.inverted(), sup.inverted()
            out.inclusions.append(SubRole(sub, sup, out.axiom))

    def _chain(self, chain: Sequence[Role], sup: Role) -> None:
        out = self._out
        if len(chain) == 1:
            self._sub_role(chain[0], sup)
        elif len(chain) > MAX_BODY:
            out.note_unused(TOO_LONG)
        elif all(map(out.accepts_role, chain)):
            nodes = [Variable(f"x{position}") for position in range(len(chain) + 1)]
            body = tuple(map(role_fact, chain, nodes, nodes[1:]))
            out.rules.append(Rule(role_fact(sup, nodes[0], nodes[-1]), body, out.axiom))

    def _assertions(self, property: str) -> None:
        out = self._out
        if property == SAME_AS:
            out.note_unused("no individuals are merged: owl:sameAs is stored and queried as an ordinary property")
        elif property == DIFFERENT_FROM:
            x, y = Variable("x"), Variable("y")
            out.inclusions.append(SubRole(Role(property), Role(property, True), out.axiom))
            out.constraints.append(Irreflexive(property, out.axiom))
            out.constraints.append(Denial(((x, Iri(property), y), (x, Iri(SAME_AS), y)), out.axiom))
        else:
            out.accepts_role(Role(property))


def _describes_vocabulary(operands: tuple[Any, ...]) -> bool:
    """Return whether the axiom is one of those that define the RDF, RDFS and OWL vocabularies themselves."""
    names = [operand.property if isinstance(operand, Role) else operand for operand in operands]
    return (
        bool(names) and all(isinstance(name, str) and is_reserved(name) for name in names) and names[0] not in _LOGICAL
    )
