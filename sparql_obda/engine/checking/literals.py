"""Telling values apart, whatever their spelling: `1`, `01` and `1.0` are one value."""

from __future__ import annotations

from sparql_obda.engine.checking.probe import text
from sparql_obda.plan.relations.operators import Relation, close, decoded
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.rdf.vocabulary import XSD_STRING
from sparql_obda.reasoning.ontology.dataranges import KNOWN_DATATYPES, contains
from sparql_obda.sql.values.views import double_of, instant_of, lex_of, sort_key_of, tag_of, type_of

KEY = Variable("_:value key")
UNSURE = "?"
"""Starts the key of a term that may stand for the same thing as a term with another key."""

_STRINGS = sorted(datatype for datatype in KNOWN_DATATYPES if contains(XSD_STRING, datatype))


def with_value_key(relation: Relation, variable: Variable, statement: Statement) -> Relation:
    """Binds KEY to a text that two terms share only if they have one value."""
    if relation.empty:
        return relation
    dialect = statement.dialect
    relation, value = decoded(relation, variable, statement)
    type_, lex, tag = (f"CAST({view(value, dialect)} AS TEXT)" for view in (type_of, lex_of, tag_of))
    as_written = f"'{UNSURE}' || {type_} || ' ' || {tag} || ' ' || {lex}"
    exact = f"'n' || CAST({sort_key_of(value, dialect)} AS TEXT)"
    floating = f"'f' || {type_} || ' ' || CAST({double_of(value, dialect)} AS TEXT)"
    instant = f"'t' || {type_} || ' ' || CAST({instant_of(value, dialect)} AS TEXT)"
    keys = {
        **dict.fromkeys(RESOURCE_TYPES, as_written),
        TermType.STRING: f"'s' || {lex}",
        TermType.LANG_STRING: f"'l' || {tag} || ' ' || {lex}",
        TermType.BOOLEAN: f"CASE WHEN {lex} IN ('true', '1') THEN 'b1' ELSE 'b0' END",
        TermType.INTEGER: exact,
        TermType.DECIMAL: exact,
        TermType.FLOAT: floating,
        TermType.DOUBLE: floating,
        TermType.DATE_TIME: instant,
        TermType.DATE: instant,
        TermType.OTHER: f"CASE WHEN {tag} IN ({', '.join(map(dialect.text, _STRINGS))}) THEN 's' || {lex} END",
    }
    cases = " ".join(f"WHEN '{int(known)}' THEN {keys[known]}" for known in sorted(value.types))
    return close(relation.binding(KEY, text(f"coalesce(CASE {type_} {cases} END, {as_written})", statement)), statement)
