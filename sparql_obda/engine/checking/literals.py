"""Telling values apart, whatever their spelling: `1`, `01` and `1.0` are one value."""

from __future__ import annotations

from sparql_obda.engine.checking.probe import text
from sparql_obda.plan.relations.operators import close, decoded
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.rdf.vocabulary import XSD_STRING
from sparql_obda.reasoning.ontology.dataranges import KNOWN_DATATYPES, contains
from sparql_obda.sql.expression import commas, fill, separated
from sparql_obda.sql.primitives import as_text
from sparql_obda.sql.values.views import double_of, instant_of, lex_of, sort_key_of, tag_of, type_of

KEY = Variable("_:value key")
UNCERTAIN = "?"
"""This prefixes the key of a term that may denote the same thing as a term with another key."""

_STRINGS = sorted(datatype for datatype in KNOWN_DATATYPES if contains(XSD_STRING, datatype))


def with_value_key(relation: Relation, variable: Variable, builder: PlanBuilder) -> Relation:
    """Bind KEY to a text that two terms share only if they have the same value."""
    if relation.empty:
        return relation
    dialect = builder.dialect
    relation, value = decoded(relation, variable, builder)
    type_, lex, tag = (as_text(view(value, dialect)) for view in (type_of, lex_of, tag_of))
    as_written = fill("'{}' || {} || ' ' || {} || ' ' || {}", UNCERTAIN, type_, tag, lex)
    exact = fill("'n' || {}", as_text(sort_key_of(value, dialect)))
    floating = fill("'f' || {} || ' ' || {}", type_, as_text(double_of(value, dialect)))
    instant = fill("'t' || {} || ' ' || {}", type_, as_text(instant_of(value, dialect)))
    keys = {
        **dict.fromkeys(RESOURCE_TYPES, as_written),
        TermType.STRING: fill("'s' || {}", lex),
        TermType.LANG_STRING: fill("'l' || {} || ' ' || {}", tag, lex),
        TermType.BOOLEAN: fill("CASE WHEN {} IN ('true', '1') THEN 'b1' ELSE 'b0' END", lex),
        TermType.INTEGER: exact,
        TermType.DECIMAL: exact,
        TermType.FLOAT: floating,
        TermType.DOUBLE: floating,
        TermType.DATE_TIME: instant,
        TermType.DATE: instant,
        TermType.OTHER: fill("CASE WHEN {} IN ({}) THEN 's' || {} END", tag, commas(map(dialect.text, _STRINGS)), lex),
    }
    cases = separated(" ", [fill("WHEN '{}' THEN {}", int(known), keys[known]) for known in sorted(value.types)])
    return close(
        relation.binding(KEY, text(fill("coalesce(CASE {} {} END, {})", type_, cases, as_written), builder)), builder
    )
