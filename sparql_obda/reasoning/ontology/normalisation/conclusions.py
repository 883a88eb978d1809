"""Inclusions between class expressions, in normal form.

    A SubClassOf (R some (B and C))   →   A ⊑ ∃R.H, H ⊑ B, H ⊑ C, with H the helper of `B and C`

Leaving out a part of a right side only weakens it, so each approximation here is sound.
"""

from __future__ import annotations

from collections.abc import Sequence

from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import OWL_NOTHING, OWL_THING
from sparql_obda.reasoning.ontology import expressions
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.constraints import (
    DataRange,
    Denial,
    DisjointConcepts,
    Functional,
    Irreflexive,
    class_fact,
    role_fact,
)
from sparql_obda.reasoning.ontology.graph import as_term
from sparql_obda.reasoning.ontology.inclusions import Existential, Fact, Reflexive, Rule, SubConcept
from sparql_obda.reasoning.ontology.normalisation.normal_form import NormalForm
from sparql_obda.reasoning.ontology.normalisation.premises import NOT_A_CLASS, Body, Premises, X, as_body, as_concept
from sparql_obda.reasoning.ontology.normalisation.values import DataRanges
from sparql_obda.reasoning.ontology.triples import RDFS_LITERAL, TOP_PROPERTIES

UNION = "a union is not used as a conclusion, as it does not say which member holds"
ONLY_CHECKED = "the data is checked against it, but no individuals are merged and no values derived"
INEXACT_RANGE = "of a data range only the datatypes are used, not facets, unions, complements or listed values"

_VALUE = Variable("y")

_SOMEWHERE = Role("_:somewhere")
"""A helper role that replaces a top property: an existential over it says only that the filler is not empty."""

# With more concepts than this on the left, the right side is normalised once, for its helper class.
_MAX_REPEATS = 4


class Conclusions:
    def __init__(self, out: NormalForm, ranges: DataRanges) -> None:
        self._out = out
        self._ranges = ranges
        self._premises = Premises(out, ranges)
        self._useful: set[expressions.Compound] = set()

    def finish(self) -> None:
        """Emit the pending helper definitions. Call this at the end of each axiom."""
        self._premises.finish()

    def conclude(self, sub: Concept, sup: expressions.Expression) -> None:
        self._out.step()
        if isinstance(sup, str) or self._out.first_time((sub, sup)):
            self._conclude(sub, sup)

    def conclude_all(self, subs: Sequence[Concept], sup: expressions.Expression) -> None:
        if len(subs) <= _MAX_REPEATS:
            for sub in subs:
                self.conclude(sub, sup)
        elif sup != OWL_THING and (name := self._named(sup)) is not None:
            self._out.inclusions.extend(SubConcept(sub, name, self._out.axiom) for sub in subs if sub != name)

    def include(self, sub: expressions.Expression, sup: expressions.Expression) -> None:
        if sup in (OWL_THING, sub):
            return
        concepts, bodies, individuals = self._premises.split(sub)
        self.conclude_all(concepts, sup)
        if sup == OWL_NOTHING or isinstance(sup, expressions.Not):
            for body in bodies:
                for clash in self._premises.conjoin(body, sup.operand) if isinstance(sup, expressions.Not) else [body]:
                    self._deny(clash)
            bodies = []
        if (bodies or individuals) and (head := self._named(sup)) is not None:
            self._premises.derive(bodies, individuals, head)

    def disjoint(self, members: Sequence[expressions.Expression]) -> None:
        if len(members) == 2:
            for body in self._as_bodies(members[0]):
                for clash in self._premises.conjoin(body, members[1]):
                    self._deny(clash)
            return
        concepts: list[Concept] = []
        for member in members:
            found, bodies, individuals = self._premises.split(member)
            if len(found) == 1 and not bodies and not individuals:
                concepts.append(found[0])
            elif isinstance(member, expressions.Compound) and (found or bodies or individuals):
                concepts.append(self._premises.helper(member))
        if len(concepts) > 1:
            self._out.constraints.append(DisjointConcepts(tuple(concepts), self._out.axiom))

    def only(self, sub: Concept, role: Role, filler: expressions.Expression) -> None:
        out = self._out
        if filler == OWL_THING or not out.accepts_role(role):
            return
        everywhere = sub in (INDIVIDUAL, role)
        if not self._ranges.is_data(filler):
            if everywhere:
                self.conclude(role.inverted(), filler)
            elif filler == OWL_NOTHING:
                self._deny((*as_body(sub), role_fact(role, X, _VALUE)))
            elif (head := self._named(filler)) is not None:
                out.rules.append(Rule(class_fact(head, _VALUE), (*as_body(sub), role_fact(role, X, _VALUE)), out.axiom))
        elif role.inverse:
            out.note_unused(NOT_A_CLASS)
        elif everywhere:
            bound = self._ranges.bound(filler)
            out.constraints.extend(DataRange(role.property, datatype, out.axiom) for datatype in bound.datatypes)
            if not bound.exact:
                out.note_unused(INEXACT_RANGE)
        elif not self._ranges.always_within(role, filler):
            out.note_unused("a data range is checked only as the range of a property, not for the members of one class")

    def _as_bodies(self, expression: expressions.Expression) -> list[Body]:
        concepts, bodies, individuals = self._premises.split(expression)
        if isinstance(expression, expressions.Compound) and individuals:
            return [as_body(self._premises.helper(expression))]
        return [*map(as_body, concepts), *bodies]

    def _conclude(self, sub: Concept, sup: expressions.Expression) -> None:
        out = self._out
        if self._ranges.is_data(sup):
            out.note_unused(NOT_A_CLASS)
            return
        match sup:
            case str():
                if sup != OWL_THING and sub != sup and self._named(sup) is not None:
                    out.inclusions.append(SubConcept(sub, sup, out.axiom))
            case expressions.And(operands):
                for operand in operands:
                    self.conclude(sub, operand)
            case expressions.Or(operands):
                possible = [operand for operand in operands if operand != OWL_NOTHING]
                if len(possible) <= 1:
                    self.conclude(sub, possible[0] if possible else OWL_NOTHING)
                elif OWL_THING not in possible:
                    out.note_unused(UNION)
            case expressions.Not(expressions.Not(operand)):
                self.conclude(sub, operand)
            case expressions.Not(operand):
                for body in self._premises.conjoin(as_body(sub), operand):
                    self._deny(body)
            case expressions.OneOf(()):
                self.conclude(sub, OWL_NOTHING)
            case expressions.OneOf():
                out.note_unused("a list of individuals is not used as a conclusion, as no individuals are merged")
            case expressions.Only(role, filler):
                self.only(sub, role, filler)
            case expressions.Count(role, filler, least, most):
                if least:
                    self._some(sub, role, filler)
                if least > 1:
                    out.note_unused("a minimum above 1 is used as `some`")
                if most is not None:
                    self._at_most(sub, role, filler, most)
            case expressions.HasValue(role, value) if out.accepts_role(role):
                self._value(sub, role, value)
            case expressions.HasSelf(role) if out.accepts_role(role):
                if sub == INDIVIDUAL:
                    out.inclusions.append(Reflexive(role.property, out.axiom))
                else:
                    out.rules.append(Rule(role_fact(role, X, X), as_body(sub), out.axiom))
                    out.inclusions.extend(Existential(sub, end, axiom=out.axiom) for end in (role, role.inverted()))

    def _named(self, sup: expressions.Expression) -> str | None:
        """Return a class that is subsumed by the expression, or None if no consequence would follow from it."""
        if self._ranges.is_data(sup):
            self._out.note_unused(NOT_A_CLASS)
            return None
        if isinstance(sup, expressions.Compound):
            before = len(self._out)
            self.conclude(sup.helper, sup)
            if len(self._out) > before:
                self._useful.add(sup)
            return sup.helper if sup in self._useful else None
        return sup if sup == OWL_NOTHING or self._out.accepts_class(sup, superclass=True) else None

    def _some(self, sub: Concept, role: Role, filler: expressions.Expression) -> None:
        out = self._out
        if role.property in TOP_PROPERTIES:
            if filler in (OWL_THING, RDFS_LITERAL):
                return
            role = _SOMEWHERE
        elif not out.accepts_role(role):
            return
        if isinstance(filler, expressions.OneOf) and len(filler.members) == 1 and role != _SOMEWHERE:
            self._value(sub, role, filler.members[0])
        elif filler == OWL_NOTHING:
            self.conclude(sub, OWL_NOTHING)
        elif not self._ranges.is_data(filler):
            name = None if filler == OWL_THING else self._named(filler)
            out.inclusions.append(Existential(sub, role, name, axiom=out.axiom))
            out.has_unnamed = True
        elif role.inverse:
            out.note_unused(NOT_A_CLASS)
        else:
            bound = self._ranges.bound(filler)
            out.inclusions.append(Existential(sub, role, datatype=bound.datatypes[0], axiom=out.axiom))
            out.has_unnamed = True
            if bound.empty:
                self.conclude(sub, OWL_NOTHING)
            elif not bound.exact or len(bound.datatypes) > 1:
                out.note_unused(INEXACT_RANGE)

    def _value(self, sub: Concept, role: Role, value: expressions.Value) -> None:
        """Normalise `hasValue` into a rule for the named members of `sub` and an existential for anonymous ones."""
        out = self._out
        if isinstance(value, Literal) and role.inverse:
            out.note_unused("a literal cannot be the subject of a property")
            return
        datatype = value.datatype if isinstance(value, Literal) else None
        body = as_body(sub) or (class_fact(INDIVIDUAL, X),)
        out.rules.append(Rule(role_fact(role, X, as_term(value)), body, out.axiom))
        out.inclusions.append(Existential(sub, role, datatype=datatype, axiom=out.axiom))

    def _at_most(self, sub: Concept, role: Role, filler: expressions.Expression, most: int) -> None:
        out = self._out
        if most == 0:
            for body in self._premises.conjoin(as_body(sub), filler, role):
                self._deny(body)
        elif most == 1 and sub in (INDIVIDUAL, role) and filler in (OWL_THING, RDFS_LITERAL):
            if out.accepts_role(role):
                out.constraints.append(Functional(role, out.axiom))
                out.note_unused(ONLY_CHECKED)
        else:
            out.note_unused("a maximum is not used, as no individuals are merged")

    def _deny(self, body: Body) -> None:
        """Forbid the matches of a body, in a form of OWL 2 QL where there is one."""
        out = self._out
        body = tuple(dict.fromkeys(body))
        concepts = [concept for fact in body if X in fact and (concept := as_concept((fact,))) is not None]
        if len(concepts) == len(body) <= 1:
            out.inclusions.append(SubConcept(concepts[0] if concepts else INDIVIDUAL, OWL_NOTHING, out.axiom))
        elif len(concepts) == len(body) == 2:
            out.constraints.append(DisjointConcepts(tuple(concepts), out.axiom))
        elif len(body) == 1 and (property := _loop(body[0])) is not None:
            out.constraints.append(Irreflexive(property, out.axiom))
        else:
            out.constraints.append(Denial(body, out.axiom))


def _loop(fact: Fact) -> str | None:
    subject, predicate, object = fact
    return predicate.value if isinstance(predicate, Iri) and subject == object == X else None
