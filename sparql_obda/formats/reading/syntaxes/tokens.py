"""From terms as N-Triples writes them to their keys.

A regular expression accepts the tokens that are clearly valid and equal to their keys. The rest are checked one by
one, so the expression may be too strict, but must never be too lax.
"""

from __future__ import annotations

import re
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph

from sparql_obda.formats.reading.keys import datatype_suffix, language_suffix, resolve
from sparql_obda.rdf.iris import NOT_IN_IRI
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.vocabulary import XSD_STRING

_CHARACTER = r"[A-Za-z0-9._~!$&'()*+,;=:@\x{A0}-\x{D7FF}-]|%[0-9A-Fa-f]{2}"
_AUTHORITY = r"//[A-Za-z0-9._~-]*(?::[0-9]*)?"
_PATH = rf"{_AUTHORITY}(?:/(?:{_CHARACTER}|/)*)?|/?(?:{_CHARACTER})(?:{_CHARACTER}|/)*"
CLEARLY_VALID_IRI = rf"{SCHEME}(?:{_PATH})(?:\?(?:{_CHARACTER}|[/?])*)?(?:#(?:{_CHARACTER}|[/?])*)?"
"""Only IRIs that are valid by RFC 3987 match this, in Arrow's syntax, though not all of them do."""
_IRI = f"<{SCHEME}[^{NOT_IN_IRI}]*>"
_PLAIN = rf'^(?:{_IRI}|_:[A-Za-z0-9_][A-Za-z0-9_-]*|"[^"\\\r\n]*"(?:@[a-z]{{2,3}}(?:-[a-z]{{2}})?|\^\^{_IRI})?)$'

_UNICODE_ESCAPE = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_ESCAPED_IRI = re.compile(rf"<(?>[^<>\\]++|{_UNICODE_ESCAPE})*+>")
_LITERAL = re.compile(
    rf"""("(?>[^"\\\r\n]++|\\[tbnrf"'\\]|{_UNICODE_ESCAPE})*+")(@[A-Za-z0-9-]+|\^\^{_ESCAPED_IRI.pattern}|)"""
)
_BLANK = re.compile(r"_:[^\x00-\x20<\"#]+")


def checked_keys(tokens: pa.StringArray) -> pa.StringArray:
    """Return the tokens' keys. Raise ValueError or SyntaxError unless each token is one RDF 1.1 term."""
    tokens.validate(full=True)
    odd = pc.invert(pc.match_substring_regex(tokens, _PLAIN))
    odd = pc.or_(odd, pc.ends_with(tokens, f"^^<{XSD_STRING}>"))
    if not odd.true_count:
        return tokens
    return pc.replace_with_mask(tokens, odd, pa.array(map(_key, tokens.filter(odd).to_pylist()), pa.string()))


def canonical_keys(tokens: pa.StringArray) -> pa.StringArray:
    """Return the keys of tokens that pyoxigraph wrote, which differ from their keys only by escapes."""
    escaped = pc.match_substring(tokens, "\\")
    if not escaped.true_count:
        return tokens
    keys = pa.array(map(unescaped, tokens.filter(escaped).to_pylist()), pa.string())
    return pc.replace_with_mask(tokens, escaped, keys)


def _key(token: str) -> str:
    if literal := _LITERAL.fullmatch(token):
        return unescaped(literal[1]) + _suffix(literal[2])
    if _ESCAPED_IRI.fullmatch(token):
        return f"<{resolve(unescaped(token[1:-1]))}>"
    if _BLANK.fullmatch(token):
        return _parsed(token)
    raise ValueError("not a term")


@lru_cache(maxsize=1024)
def _suffix(written: str) -> str:
    if written.startswith("^"):
        return datatype_suffix(unescaped(written[3:-1]))
    return language_suffix(written[1:])


def _parsed(token: str) -> str:
    (triple,) = pyoxigraph.parse(f"<a:s> <a:p> {token} .", pyoxigraph.RdfFormat.N_TRIPLES)
    return str(triple.object)


def unescaped(text: str) -> str:
    # The escapes of N-Triples are a subset of Python's. Arrow refuses the lone surrogates that they can spell.
    return text.encode("latin-1", "backslashreplace").decode("unicode_escape") if "\\" in text else text
