"""IRI(): references resolved against a base, by the same rules as `rdf.iris` has for constants."""

from __future__ import annotations

import re

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.sql.dialect import Dialect, State
from sparql_obda.sql.expression import Sql, call, equals, fill
from sparql_obda.sql.functions.strings import SIMPLE, constant_text
from sparql_obda.sql.primitives import as_text, bind, case, iterate, matches, negation, when
from sparql_obda.sql.values.slots import UNBOUND, Value, has_type, written
from sparql_obda.sql.values.values import constant_value
from sparql_obda.sql.values.views import lex_of

# What IRIREF admits. The class starts by leaving out all up to the space, as PostgreSQL's text cannot name NUL.
_REFERENCE = "[!#-;=?-\\[\\]_a-z~-\U0010ffff]*"
_BASE = re.compile(rf"({SCHEME})(//[^/?#]*)?([^?#]*)(\?[^#]*)?")


def to_iri(dialect: Dialect, value: Value, base: Value | None = None) -> Value:
    if value.types <= {TermType.IRI}:
        return value
    if (constant := constant_text(value)) is not None and re.fullmatch(SCHEME + _REFERENCE, constant):
        return constant_value(Iri(constant), dialect)
    if not value.types & {TermType.IRI, TermType.STRING}:
        return UNBOUND
    lex = lex_of(value, dialect)
    branches = [(matches(dialect, lex, SCHEME + _REFERENCE), lex)]
    term = base.term if base is not None else None
    if isinstance(term, Iri | Literal) and (
        parts := _BASE.match(term.value if isinstance(term, Iri) else term.lexical)
    ):
        relative = fill("{} AND NOT {}", matches(dialect, lex, _REFERENCE), matches(dialect, lex, "[^/?#]*:.*"))
        branches.append((relative, _resolved(dialect, lex, *parts.groups(""))))
    return written(
        TermType.IRI, case((has_type(value, {TermType.IRI}), lex), (has_type(value, SIMPLE), case(*branches)))
    )


def _resolved(dialect: Dialect, reference: Sql, scheme: str, authority: str, path: str, query: str) -> Sql:
    head, rooted = call("extract", reference, "'^[^?#]*'"), call("starts_with", reference, "'/'")
    folder = "/" if authority and not path else path[: path.rfind("/") + 1]
    start = case((rooted, "'/'"), otherwise=dialect.text(folder))
    steps = case((rooted, fill("substr({}, 2)", head)), otherwise=head)
    merged = bind(dialect, steps, lambda text: _merged(dialect, start, text, bool(authority)))
    if not authority:
        merged = bind(dialect, merged, lambda text: when(negation(call("starts_with", text, "'//'")), text))
    before_rest = case(
        (call("starts_with", reference, "'//'"), fill("{} || {}", dialect.text(scheme), head)),
        (call("starts_with", reference, "'?'"), dialect.text(scheme + authority + path)),
        (fill("{} = ''", head), dialect.text(scheme + authority + path + query)),
        otherwise=fill("{} || {}", dialect.text(scheme + authority), merged),
    )
    return fill("({} || substr({}, length({}) + 1))", before_rest, reference, head)


def _merged(dialect: Dialect, folder: Sql, path: Sql, keeps_root: bool) -> Sql:
    """Follow a relative path from a folder, which is empty or ends with a slash."""

    def walk(segments: Sql) -> Sql:
        count = call("size", segments)

        def step(index: Sql, state: State) -> State:
            segment, kept = call("element", segments, index), state["kept"]
            parent = (
                dialect.substitute(kept, "/[^/]*/$", "/") if keeps_root else dialect.substitute(kept, "[^/]*/$", "")
            )
            longer = case(
                (fill("{} = '..'", segment), parent),
                (fill("{} = '.'", segment), kept),
                otherwise=fill("{} || {} || {}", kept, segment, case((equals(index, count), "''"), otherwise="'/'")),
            )
            return {"kept": call("by_code_point", longer)}

        return iterate(
            dialect, count, {"kept": call("by_code_point", as_text(folder))}, step, lambda state: state["kept"]
        )

    has_dots = call("search", path, "'(?:^|/)[.][.]?(?:/|$)'")
    return case((has_dots, bind(dialect, call("split", path, "'/'"), walk)), otherwise=fill("{} || {}", folder, path))
