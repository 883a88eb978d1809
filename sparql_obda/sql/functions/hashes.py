"""The hash functions."""

from __future__ import annotations

import hashlib

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions.strings import SIMPLE, constant_text
from sparql_obda.sql.values.slots import UNBOUND, Value, may_fail, written
from sparql_obda.sql.values.values import constant_value
from sparql_obda.sql.values.views import text_of

ALGORITHMS = ("md5", "sha1", "sha256", "sha384", "sha512")


def digest(algorithm: str, dialect: Dialect, text: Value) -> Value:
    if (constant := constant_text(text)) is not None:
        hashed = hashlib.new(algorithm, constant.encode(), usedforsecurity=False).hexdigest()
        return constant_value(Literal(hashed), dialect)
    if not text.types & SIMPLE:
        return UNBOUND
    return written(TermType.STRING, dialect.digest(algorithm, text_of(text, SIMPLE, dialect)), may_fail(text, SIMPLE))
