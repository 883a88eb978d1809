"""The left side of an inclusion: as DL-Lite concepts where it can be, and otherwise as the bodies of rules.

    A or (R some (B and C))   →   the concept A, and the body R(x, y), B(y), C(y)

Leaving out a part of a left side only loses consequences, so each approximation here is sound.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count

from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.rdf.vocabulary import OWL_NOTHING, OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology import expressions
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.constraints import class_fact, concept_fact, role_fact
from sparql_obda.reasoning.ontology.graph import SMALL, as_term
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule, SubConcept
from sparql_obda.reasoning.ontology.normalisation.normal_form import NormalForm
from sparql_obda.reasoning.ontology.normalisation.values import DataRanges
from sparql_obda.reasoning.ontology.triples import RDFS_LITERAL, TOP_PROPERTIES

MAX_BODY = 300
TOO_LONG = f"its rule would have more than {MAX_BODY} conditions"
NOT_A_CLASS = "a data range stands in place of a class"

_UNPROVABLE = "{} is not used as a condition, as a missing fact does not prove it"

X = Variable("x")
"""The individual that a body describes."""

_VALUE = Variable("y")

Body = tuple[Fact, ...]

# A subexpression with more bodies than this is replaced by its helper, so the rules stay linear in the axiom's size.
_MAX_BODIES = 16


class Premises:
    def __init__(self, out: NormalForm, ranges: DataRanges) -> None:
        self._out = out
        self._ranges = ranges
        self._numbers = count(1)
        self._pending: list[expressions.Compound] = []

    def split(self, expression: expressions.Expression) -> tuple[list[Concept], list[Body], list[str]]:
        """Decompose the expression into a union of concepts, rule bodies over `X` and named individuals."""
        concepts: list[Concept] = []
        bodies: list[Body] = []
        individuals: list[str] = []
        for part in _disjuncts(expression):
            if isinstance(part, expressions.OneOf) and not part.data:
                self._out.steps += len(part.members)
                individuals.extend(member for member in part.members if isinstance(member, str))
                continue
            self._numbers = count(1)
            for body in self._bodies(part, X):
                concept = as_concept(body)
                if concept is None:
                    bodies.append(body)
                else:
                    concepts.append(concept)
        return concepts, bodies, individuals

    def derive(self, bodies: Iterable[Body], individuals: Iterable[str], sup: str) -> None:
        out = self._out
        out.rules.extend(Rule(class_fact(sup, X), body, out.axiom) for body in bodies)
        out.rules.extend(Rule(class_fact(sup, as_term(name)), (), out.axiom) for name in individuals)

    def helper(self, expression: expressions.Compound) -> str:
        """Return a helper class that subsumes the expression once `finish` has run."""
        if self._out.first_time((Premises, expression)):
            self._pending.append(expression)
        return expression.helper

    def finish(self) -> None:
        while self._pending:
            expression = self._pending.pop()
            concepts, bodies, individuals = self.split(expression)
            self._out.inclusions.extend(SubConcept(concept, expression.helper, self._out.axiom) for concept in concepts)
            self.derive(bodies, individuals, expression.helper)

    def conjoin(self, body: Body, expression: expressions.Expression, role: Role | None = None) -> list[Body]:
        """Return the bodies for `body` conjoined with the expression, or with `role some expression` given a role."""
        self._numbers = count(1 + max((int(node.name[1:]) for node in _variables(body) if node != X), default=0))
        others = self._part(expression, X, _MAX_BODIES) if role is None else self._some(role, expression, X)
        return [body + other for other in others]

    def _bodies(self, expression: expressions.Expression, x: Variable) -> list[Body]:
        """Return the expression as a union of bodies. An empty union is false, and an empty body is always true."""
        out = self._out
        out.step()
        if self._ranges.is_data(expression):
            out.note_unused(NOT_A_CLASS)
            return []
        match expression:
            case str() if expression in (OWL_THING, OWL_NOTHING):
                return [()] if expression == OWL_THING else []
            case str():
                return [(class_fact(expression, x),)] if out.accepts_class(expression, superclass=False) else []
            case expressions.And(operands):
                return self._intersection(operands, x)
            case expressions.Or(operands):
                return [body for operand in operands for body in self._bodies(operand, x)]
            case expressions.OneOf():
                return [(class_fact(self.helper(expression), x),)]
            case expressions.Count(_, _, 0, None):
                return [()]
            case expressions.Count(role, filler, 1, None):
                if (datatypes := self._datatypes_to_test(role, filler)) is not None:
                    test = Rule(class_fact(expression.helper, X), (role_fact(role, X, _VALUE),), out.axiom, datatypes)
                    out.rules.append(test)
                    return [(class_fact(expression.helper, x),)]
                return self._some(role, filler, x)
            case expressions.HasValue(role, value):
                return [(role_fact(role, x, as_term(value)),)] if out.accepts_role(role) else []
            case expressions.HasSelf(role):
                return [(role_fact(role, x, x),)] if out.accepts_role(role) else []
            case expressions.Not(expressions.Not(operand)):
                return self._part(operand, x, _MAX_BODIES)
            case expressions.Not(operand) if operand in (OWL_THING, OWL_NOTHING):
                return [()] if operand == OWL_NOTHING else []
            case expressions.Only(_, filler) if filler == OWL_THING:
                return [()]
            case expressions.Count(_, _, _, None):
                out.note_unused(
                    "a minimum above 1 is not used as a condition, as two names may stand for one individual"
                )
            case expressions.Not():
                out.note_unused(_UNPROVABLE.format("`not`"))
            case expressions.Only():
                out.note_unused(_UNPROVABLE.format("`only`"))
            case _:
                out.note_unused(_UNPROVABLE.format("a maximum"))
        return []

    def _part(self, expression: expressions.Expression, x: Variable, room: int) -> list[Body]:
        """Return at most `room` bodies for a nested expression, using its helper class if it would need more."""
        if isinstance(expression, str):
            return self._bodies(expression, x)
        if expression.size <= SMALL:
            bodies = self._bodies(expression, x)
            if len(bodies) <= room:
                return bodies
        return [(class_fact(self.helper(expression), x),)]

    def _intersection(self, operands: tuple[expressions.Expression, ...], x: Variable) -> list[Body]:
        bodies: list[Body] = [()]
        for operand in operands:
            parts = self._part(operand, x, _MAX_BODIES // len(bodies))
            bodies = [tuple(dict.fromkeys(body + part)) for body in bodies for part in parts]
            if not bodies:
                break
            if max(map(len, bodies)) > MAX_BODY:
                self._out.note_unused(TOO_LONG)
                return []
        return bodies

    def _datatypes_to_test(self, role: Role, filler: expressions.Expression) -> tuple[str, ...] | None:
        if role.inverse or not self._ranges.is_data(filler) or self._ranges.always_within(role, filler):
            return None
        bound = self._ranges.bound(filler)
        return bound.datatypes if bound.exact and self._out.accepts_role(role) else None

    def _some(self, role: Role, filler: expressions.Expression, x: Variable) -> list[Body]:
        if role.property in TOP_PROPERTIES and filler in (OWL_THING, RDFS_LITERAL):
            return [()]
        if not self._out.accepts_role(role):
            return []
        if isinstance(filler, expressions.OneOf) and len(filler.members) <= _MAX_BODIES:
            return [(role_fact(role, x, as_term(member)),) for member in filler.members]
        y = Variable(f"y{next(self._numbers)}")
        if not self._ranges.is_data(filler):
            return [(role_fact(role, x, y), *body) for body in self._part(filler, y, _MAX_BODIES)]
        if self._ranges.always_within(role, filler):
            return [(role_fact(role, x, y),)]
        self._out.note_unused("a value is tested only for its datatype, not for facets, unions or complements")
        return []


def as_concept(body: Body) -> Concept | None:
    """Return the concept whose members are the body's matches for `X`, if there is one."""
    match body:
        case ():
            return INDIVIDUAL
        case ((subject, Iri(predicate), object),):
            if predicate == RDF_TYPE:
                return object.value if isinstance(object, Iri) else str(object)
            if isinstance(subject, Variable) and isinstance(object, Variable) and subject != object:
                return Role(predicate, object == X)
    return None


def as_body(concept: Concept) -> Body:
    return () if concept == INDIVIDUAL else (concept_fact(concept, X, Variable("y0")),)


def _variables(body: Body) -> Iterator[Variable]:
    return (node for fact in body for node in fact if isinstance(node, Variable))


def _disjuncts(expression: expressions.Expression) -> Iterator[expressions.Expression]:
    parts, seen = [expression], {expression}
    for part in parts:
        if isinstance(part, expressions.Or) and not part.data:
            parts.extend(operand for operand in part.operands if operand not in seen)
            seen.update(part.operands)
        else:
            yield part
