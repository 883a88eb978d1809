"""IRI(): references resolved against a base, as section 5.2 of RFC 3986 says."""

from __future__ import annotations

import re

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions.strings import SIMPLE, constant_text
from sparql_obda.sql.primitives import State, bind, case, iterate, matches, spell, substitute, when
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
        relative = f"{matches(dialect, lex, _REFERENCE)} AND NOT {matches(dialect, lex, '[^/?#]*:.*')}"
        branches.append((relative, _resolved(dialect, lex, *parts.groups(""))))
    return written(
        TermType.IRI, case((has_type(value, {TermType.IRI}), lex), (has_type(value, SIMPLE), case(*branches)))
    )


def _resolved(dialect: Dialect, reference: str, scheme: str, authority: str, path: str, query: str) -> str:
    def start(pattern: str) -> str:
        return spell(dialect, "extract", reference, dialect.text(f"^{pattern}"))

    head, own_authority = start("[^?#]*"), start("//[^/?#]*")
    folder = "/" if authority and not path else path[: path.rfind("/") + 1]
    has_authority = f"starts_with({reference}, '//')"
    root = case(
        (has_authority, f"{dialect.text(scheme)} || {own_authority}"), otherwise=dialect.text(scheme + authority)
    )
    merged = case(
        (f"starts_with({reference}, '/')", f"substr({head}, length({own_authority}) + 1)"),
        otherwise=f"{dialect.text(folder)} || {head}",
    )
    cleaned = bind(dialect, merged, lambda text: _without_dots(dialect, text))
    before_rest = case(
        (f"starts_with({reference}, '?')", dialect.text(scheme + authority + path)),
        (f"{head} = ''", dialect.text(scheme + authority + path + query)),
        otherwise=f"{root} || {cleaned}",
    )
    return f"({before_rest} || substr({reference}, length({head}) + 1))"


def _without_dots(dialect: Dialect, path: str) -> str:
    rooted = f"starts_with({path}, '/')"

    def walk(segments: str) -> str:
        count = spell(dialect, "size", segments)

        def step(index: str, state: State) -> State:
            segment, kept = f"({segments})[{index}]", state["kept"]
            closing = case((f"{index} = {count}", "'/'"), otherwise="''")
            shorter = substitute(dialect, kept, "/[^/]*$", "")
            longer = case(
                (f"{segment} = '..'", f"{shorter} || {closing}"),
                (f"{segment} = '.'", f"{kept} || {closing}"),
                otherwise=f"{kept} || '/' || {segment}",
            )
            return {"kept": spell(dialect, "by_code_point", longer)}

        start = {"kept": spell(dialect, "by_code_point", "CAST('' AS TEXT)")}
        return iterate(dialect, count, start, step, lambda state: f"substr({state['kept']}, 2)")

    split = spell(dialect, "split", case((rooted, f"substr({path}, 2)"), otherwise=path), "'/'")
    walked = f"COALESCE({when(rooted, dialect.text('/'))}, '') || {bind(dialect, split, walk)}"
    return case((spell(dialect, "search", path, "'(?:^|/)[.][.]?(?:/|$)'"), walked), otherwise=path)
