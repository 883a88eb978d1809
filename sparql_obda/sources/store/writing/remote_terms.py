"""Keeping out of a store the terms that no RDF syntax can write, so that its dump can always be loaded again.

Files, requests and mappings cannot make such terms, but another endpoint's answer may have them.
"""

from __future__ import annotations

from sparql_obda.backends.base import Session
from sparql_obda.errors import RemoteError
from sparql_obda.formats.reading.keys import language_suffix, resolve
from sparql_obda.formats.reading.problems import printable
from sparql_obda.rdf.encoding import TermType
from sparql_obda.sparql.algebra import Pattern, Service
from sparql_obda.sparql.traversal import children


def has_service(pattern: Pattern) -> bool:
    return isinstance(pattern, Service) or any(map(has_service, children(pattern)))


def refuse_unwritable(session: Session, table: str, computed: str) -> None:
    """Check the rows to insert. Each position x in `computed` has a term in x_type, x_lex and x_tag."""
    for x in computed:
        text = f"CASE WHEN {x}_type = {TermType.IRI:d} THEN {x}_lex ELSE {x}_tag END"
        others = f"({TermType.IRI:d}, {TermType.LANG_STRING:d}, {TermType.OTHER:d})"
        select = f"SELECT DISTINCT {x}_type, {text} FROM {table} WHERE inserts AND {x}_type IN {others}"
        for type_, written in session.rows(select):
            try:
                if type_ == TermType.LANG_STRING:
                    language_suffix(written)
                else:
                    resolve(written)
            except ValueError as error:
                raise RemoteError(f"a term from a SERVICE cannot be stored: {printable(str(error))}") from None
