"""Axioms as they were written, over class expressions and data ranges.

The parser interns expressions, so compounds compare by identity: hashing one takes constant time, however deep it is
and however often it shares its parts.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from sparql_obda.rdf.terms import Literal
from sparql_obda.reasoning.ontology.concepts import Role

Value = str | Literal
"""The name of an IRI or a blank node, or a literal."""


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Compound:
    helper: str
    """The name of a class that has exactly the members of this expression."""
    data: bool
    """Whether this is a data range."""
    depth: int
    size: int
    """The number of parts, with a shared part counted each time it occurs."""


Expression = str | Compound


@dataclass(frozen=True, slots=True, eq=False)
class And(Compound):
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Or(Compound):
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Not(Compound):
    operand: Expression


@dataclass(frozen=True, slots=True, eq=False)
class OneOf(Compound):
    members: tuple[Value, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Count(Compound):
    """A qualified cardinality restriction: `least` to `most` values in the filler. `some` has 1 and no upper bound."""

    role: Role
    filler: Expression
    least: int
    most: int | None


@dataclass(frozen=True, slots=True, eq=False)
class Only(Compound):
    role: Role
    filler: Expression


@dataclass(frozen=True, slots=True, eq=False)
class HasValue(Compound):
    role: Role
    value: Value


@dataclass(frozen=True, slots=True, eq=False)
class HasSelf(Compound):
    role: Role


@dataclass(frozen=True, slots=True, eq=False)
class Faceted(Compound):
    datatype: Expression
    facets: tuple[tuple[str, Value], ...]


class Form(Enum):
    """The forms of axiom, each with the text that its operands fill. `{rest}` is all but the first."""

    SUB_CLASS = "{0} SubClassOf {1}"
    EQUIVALENT_CLASSES = "{0} EquivalentTo {1}"
    DISJOINT_CLASSES = "DisjointClasses: {all}"
    DISJOINT_UNION = "{0} DisjointUnionOf {rest}"
    MEMBERSHIP = "An individual Type {0}"
    DATATYPE_DEFINITION = "Datatype: {0} EquivalentTo {1}"
    SUB_PROPERTY = "{0} SubPropertyOf {1}"
    EQUIVALENT_PROPERTIES = "EquivalentProperties: {all}"
    DISJOINT_PROPERTIES = "DisjointProperties: {all}"
    INVERSE = "{0} InverseOf {1}"
    CHAIN = "{0} SubPropertyChain {rest}"
    DOMAIN = "{0} Domain {1}"
    RANGE = "{0} Range {1}"
    FUNCTIONAL = "Functional: {0}"
    INVERSE_FUNCTIONAL = "InverseFunctional: {0}"
    TRANSITIVE = "Transitive: {0}"
    SYMMETRIC = "Symmetric: {0}"
    ASYMMETRIC = "Asymmetric: {0}"
    REFLEXIVE = "Reflexive: {0}"
    IRREFLEXIVE = "Irreflexive: {0}"
    KEY = "{0} HasKey {rest}"
    DIFFERENT_INDIVIDUALS = "DifferentIndividuals: {all}"
    NEGATIVE_ASSERTION = "not ({0} {1} {2})"
    SWRL_RULE = "Rule: {0}"
    ASSERTIONS = "{0}: {rest}"
    """A property of `ASSERTION_PROPERTIES`, then some of its pairs."""
    BROKEN = "{0} {1} {2}"
    """The triple of an axiom that could not be read."""

    __hash__ = object.__hash__  # Enum's own hashes the name in Python, once for each axiom.


class Statement(NamedTuple):
    """An axiom as written. Its form determines whether the operands are expressions, roles or values."""

    form: Form
    operands: tuple[Any, ...]
