"""Conditions that compare raw columns with constants, so that the database can use its indexes and statistics.

FILTER(?born > "1980-01-01"^^xsd:date)   →   t1.born > DATE '1980-01-01'
"""

from __future__ import annotations

from decimal import Decimal

from sparql_obda.plan.forms.template_terms import TemplateTerm, is_among
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.rdf.datatypes import encode_term, term_type
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.sparql.algebra import Call, Expression
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.primitives import all_of, any_of
from sparql_obda.sql.types import MOMENTS, NUMBERS, Raw
from sparql_obda.sql.values.raw import cell, is_canonical, is_finite_raw, raw_constant
from sparql_obda.sql.values.slots import EXACT_TYPES, TIME_TYPES

_MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=", "SAMETERM": "SAMETERM"}
_CONNECTIVES = {"&&": all_of, "||": any_of}
_ORDERED = {**dict.fromkeys(EXACT_TYPES, NUMBERS), **dict.fromkeys(TIME_TYPES, MOMENTS)}
_LONGEST_NUMERAL = 60
_DEEPEST = 20


def raw_condition(condition: Expression, relation: Relation, dialect: Dialect, depth: int = 0) -> Sql | None:
    """Compile a filter on raw columns, or return None if that is not possible. An error may become false."""
    if not isinstance(condition, Call) or len(condition.arguments) < 2 or depth > _DEEPEST:
        return None
    operator, (first, *others) = condition.function, condition.arguments
    if operator in _CONNECTIVES:
        parts = [raw_condition(part, relation, dialect, depth + 1) for part in condition.arguments]
        return None if None in parts else _CONNECTIVES[operator](*filter(None, parts))
    if operator in _MIRRORED and len(others) == 1 and isinstance(first, Term):
        operator, first, others = _MIRRORED[operator], others[0], [first]
    form = relation.bindings.get(first) if isinstance(first, Variable) else None
    terms = [other for other in others if isinstance(other, Term)]
    if (
        not isinstance(form, TemplateTerm)
        or len(terms) < len(others)
        or (operator != "IN" and operator not in _MIRRORED)
    ):
        return None
    by_identity = all(term_type(term) in RESOURCE_TYPES | {TermType.STRING} for term in terms)
    if operator == "SAMETERM" or (operator in ("=", "IN") and by_identity):
        return is_among(form, terms, dialect)
    tests = [_compared(form, "=" if operator == "IN" else operator, term, dialect) for term in terms]
    return None if None in tests else any_of(*filter(None, tests))


def ordered_column(form: object) -> Sql | None:
    """Return the raw column that sorts as the form's terms do, if there is one."""
    if not isinstance(form, TemplateTerm) or form.numbers:
        return None
    shape = form.shapes[0]
    return form.columns[0] if shape.sole in _ORDERED.get(shape.type, ()) else None


def _compared(form: TemplateTerm, operator: str, term: Term, dialect: Dialect) -> Sql | None:
    column, shape = ordered_column(form), form.shapes[0]
    type_ = term_type(term)
    if column is None or (type_ != shape.type and not {type_, shape.type} <= EXACT_TYPES):
        return None
    own = shape.kinds[0]
    if (kind := observed(term, _kind, own, dialect)) is None:
        return None
    value = raw_constant(kind, term, dialect, _cell, own, dialect)
    test = fill("{} {} {}", column, "<>" if operator == "!=" else operator, value)
    return test if operator == "=" else all_of(test, is_finite_raw(own, column, dialect))


def _as_raw(term: Term, kind: Raw, dialect: Dialect) -> tuple[Raw, str | None]:
    """Return the kind and the cell as which a constant is compared with a column of this kind."""
    type_, text, _ = encode_term(term)
    if type_ in EXACT_TYPES and len(text) <= _LONGEST_NUMERAL:
        text = f"{Decimal(text):f}"
        text = text.rstrip("0").removesuffix(".") if "." in text else text
        kind = Raw.DECIMAL if "." in text else Raw.INTEGER
    return kind, cell(kind, text, dialect) if is_canonical(kind, text) else None


def _kind(term: Term, own: Raw, dialect: Dialect) -> Raw | None:
    kind, value = _as_raw(term, own, dialect)
    return None if value is None else kind


def _cell(term: Term, own: Raw, dialect: Dialect) -> str:
    return _as_raw(term, own, dialect)[1] or ""
