"""Term maps in SQL: the form that each gives its term, and the tests by which a bad value fails the statement."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from sparql_obda.errors import Error
from sparql_obda.plan.forms.forms import Form
from sparql_obda.plan.forms.shapes import TermShape, is_injective
from sparql_obda.plan.forms.spelling import concatenated
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.rdf.datatypes import DATATYPES, INTEGER_RANGES, LEXICAL_SPACES
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.escaping import IUNRESERVED
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.vocabulary import XSD, XSD_DOUBLE, XSD_STRING
from sparql_obda.sources.mapping.model import Column, Identifier, Kind, Origin, Template, columns_of
from sparql_obda.sources.mapping.natural import XSD_HEX_BINARY, XSD_TIME, forbids_exponent
from sparql_obda.sources.mapping.templates import STRAY_IN_URL, DataError, data_error, is_valid_iri
from sparql_obda.sources.mapping.unfolding.tables import SqlColumn
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import RAISES, Sql, call, fill
from sparql_obda.sql.primitives import TRUE, all_of, bind, case, matches
from sparql_obda.sql.types import DECIMALS, Raw
from sparql_obda.sql.values.raw import is_finite_raw, text_of
from sparql_obda.sql.values.values import native_value

_SIGN = "data error in term map"
_RAISED = re.compile(rf"{_SIGN} ([0-9]+): ([0-9A-Fa-f]*)")
_SHOWN = 101

# RFC 3987's IRI, but for the inside of an IP literal.
_NAME = f"(?:[{IUNRESERVED}!$&'()*+,;=]|%[0-9A-Fa-f]{{2}})"
_PATH = f"(?:{_NAME}|[:@/])*"
_AUTHORITY = rf"(?:(?:{_NAME}|:)*@)?(?:\[[0-9A-Za-z:.]+\]|{_NAME}*)(?::[0-9]*)?"
_QUERY = f"[?](?:{_NAME}|[:@/?\ue000-\uf8ff\U000f0000-\U000ffffd\U00100000-\U0010fffd])*"
_IRI = f"{SCHEME}(?://{_AUTHORITY}(?:/{_PATH})?|/?(?:(?:{_NAME}|[:@]){_PATH})?)(?:{_QUERY})?(?:#(?:{_NAME}|[:@/?])*)?"
_PLAIN_IRI = "https?://[-A-Za-z0-9.]+/[-A-Za-z0-9._~/:=&?]*"
_OTHER_SPACES = {XSD_HEX_BINARY: "(?:[0-9A-Fa-f]{2})*", XSD_TIME: LEXICAL_SPACES[TermType.DATE_TIME].partition("T")[2]}
_INTEGER_BITS = {"smallint": 16, "integer": 32, "bigint": 64}
_FITTING = {
    Raw.INTEGER: {TermType.DECIMAL, TermType.FLOAT, TermType.DOUBLE},
    Raw.TIMESTAMP: {TermType.DATE_TIME},
    Raw.TIMESTAMPTZ: {TermType.DATE_TIME},
}


@dataclass(slots=True)
class Failures:
    """The term maps that can raise a data error. The database's message carries a number, and the text in hex."""

    sources: list[tuple[Origin, Column | Template]] = field(default_factory=list)

    def raising(self, origin: Origin, term_map: Column | Template, text: Sql) -> Sql:
        """Build SQL of type text that raises a data error, unless `text` is null."""
        self.sources.append((origin, term_map))
        octets = call("utf8_hex", fill("left({}, {})", text, _SHOWN))
        return call("raise", fill("'{} {}: ' || {}", _SIGN, len(self.sources) - 1, octets), traits=RAISES)

    def explained(self, error: Error) -> DataError | None:
        found = _RAISED.search(str(error))
        if found is None or int(found[1]) >= len(self.sources):
            return None
        origin, term_map = self.sources[int(found[1])]
        text = bytes.fromhex(found[2][: len(found[2]) // 2 * 2]).decode(errors="ignore")
        return DataError(f"{origin}: {data_error(term_map, text)}")


@dataclass(slots=True)
class TermMaker:
    """Compiles the term maps of one assertion, and collects their validity checks."""

    origin: Origin
    guard: Sql
    """A row gives a quad only if it meets this condition. The database may validate a value before it tests this."""
    failures: Failures
    dialect: Dialect
    checks: list[Sql] = field(default_factory=list)
    can_raise: bool = False

    def form(self, term_map: Column | Template, resolve: Callable[[Identifier], SqlColumn]) -> Form:
        columns = [resolve(name) for name in columns_of(term_map)]
        if term_map.kind is Kind.LITERAL:
            return self._literal(term_map, columns)
        if term_map.kind is Kind.BLANK:
            return self._built(TermType.BLANK, "", term_map, columns)
        if isinstance(term_map, Column):
            text = text_of(columns[0].kind, columns[0].exact)
            return self._checked_iri(term_map, text)
        form = self._built(TermType.IRI, "", term_map, columns)
        samples = ("".join(p if isinstance(p, str) else value for p in term_map.parts) for value in ("", "x", "%20"))
        if term_map.base is None and all(map(is_valid_iri, samples)):
            return form
        return self._checked_iri(term_map, concatenated(form.shapes[0], form.columns, self.dialect))

    def _built(
        self, type_: TermType, tag: str, term_map: Column | Template, columns: Sequence[SqlColumn]
    ) -> TemplateTerm:
        kinds = (column.kind for column in columns)
        written = term_map.parts if isinstance(term_map, Template) else (term_map.column,)
        shape = TermShape(type_, tag, tuple(part if isinstance(part, str) else next(kinds) for part in written))
        sql = tuple(column.exact for column in columns)
        if is_injective(shape):
            return TemplateTerm((shape,), sql)
        first, *_, last = (n for n, part in enumerate(shape.parts) if isinstance(part, Raw))
        middle = concatenated(shape._replace(parts=shape.parts[first : last + 1]), sql, self.dialect)
        kind = Raw.VERBATIM if type_ is TermType.IRI else Raw.TEXT
        return TemplateTerm((shape._replace(parts=(*shape.parts[:first], kind, *shape.parts[last + 1 :])),), (middle,))

    def _checked_iri(self, term_map: Column | Template, text: Sql) -> TemplateTerm:
        dialect = self.dialect

        def checked(iri: Sql) -> Sql:
            whole = iri
            if term_map.base is not None:
                whole = case(
                    (self._starts(iri, SCHEME), iri), otherwise=fill("{} || {}", dialect.text(term_map.base), iri)
                )
            return self._valid(term_map, matches(dialect, whole, _IRI), whole, iri)

        fixed = text
        if isinstance(term_map, Column):
            for character in STRAY_IN_URL:
                fixed = fill("replace({}, {}, '%{}')", fixed, dialect.text(character), f"{ord(character):02X}")
            fixed = case((self._starts(text, SCHEME + "//"), fixed), otherwise=text)
        sql = case((matches(dialect, text, _PLAIN_IRI), text), otherwise=bind(dialect, fixed, checked))
        return TemplateTerm((TermShape(TermType.IRI, "", (Raw.VERBATIM,)),), (sql,))

    def _starts(self, text: Sql, pattern: str) -> Sql:
        return call("search", text, self.dialect.text("^" + pattern))

    def _literal(self, term_map: Column | Template, columns: Sequence[SqlColumn]) -> Form:
        if term_map.language:
            return self._built(TermType.LANG_STRING, term_map.language, term_map, columns)
        column = columns[0] if isinstance(term_map, Column) else None
        datatype = term_map.datatype or columns[0].datatype
        if datatype == XSD_STRING:
            return self._built(TermType.STRING, "", term_map, columns)
        if column is not None and column.double is not None and datatype == XSD_DOUBLE:
            return native_value(TermType.DOUBLE, column.double, False, self.dialect)
        if column is not None and column.double is not None and forbids_exponent(datatype):
            columns = [column := column._replace(exact=bind(self.dialect, column.exact, _without_exponent))]
        type_ = DATATYPES.get(datatype, TermType.OTHER)
        form = self._built(type_, datatype, term_map, columns)
        text = concatenated(form.shapes[0], form.columns, self.dialect)
        if column is not None and _fits(column, datatype):
            ordinary = is_finite_raw(column.kind, column.exact, self.dialect) if term_map.datatype else TRUE
            if ordinary != TRUE:
                self._check(ordinary, self.failures.raising(self.origin, term_map, text))
            return form
        space = LEXICAL_SPACES.get(type_) or _OTHER_SPACES.get(datatype)
        if space is None:
            return form
        valid = matches(self.dialect, text, space)
        if INTEGER_RANGES.get(datatype, (None, None)) != (None, None):
            valid = case((valid, self._in_range(text, *INTEGER_RANGES[datatype])))
        return TemplateTerm((TermShape(type_, datatype, (Raw.TEXT,)),), (self._valid(term_map, valid, text, text),))

    def _in_range(self, numeral: Sql, low: int | None, high: int | None) -> Sql:
        beyond = fill("CASE WHEN left({}, 1) = '-' THEN -1 ELSE 1 END * {}", numeral, 10**30)
        number = fill("coalesce({}, {})", self.dialect.parse_integer(numeral), beyond)
        return all_of(
            *(fill("{} {} {}", number, sign, end) for sign, end in ((">=", low), ("<=", high)) if end is not None)
        )

    def _valid(self, term_map: Column | Template, valid: Sql, result: Sql, text: Sql) -> Sql:
        self.can_raise = True
        return case((valid, result), (self.guard, self.failures.raising(self.origin, term_map, text)))

    def _check(self, valid: Sql, raising: Sql) -> None:
        failure = fill("{} IS NULL", case((self.guard, raising)))
        self.checks.append(call("or_else", valid, failure))


def _without_exponent(double: Sql) -> Sql:
    """Do in SQL what `natural.without_exponent` does in Python."""
    digits = fill("replace(ltrim(split_part({}, 'E', 1), '-'), '.', '')", double)
    exponent = fill("CAST(NULLIF(split_part({}, 'E', 2), '') AS INTEGER)", double)
    padded = fill("repeat('0', greatest(-{0}, 0)) || {1} || repeat('0', greatest({0}, 0))", exponent, digits)
    whole = fill("greatest({}, 0) + 1", exponent)
    numeral = fill("rtrim(rtrim(left({0}, {1}) || '.' || substr({0}, {1} + 1), '0'), '.')", padded, whole)
    return case(
        (fill("{} IN ('NaN', 'INF', '-INF')", double), double),
        (fill("left({0}, 1) = '-' AND {0} <> '-0.0E0'", double), fill("'-' || {}", numeral)),
        otherwise=numeral,
    )


def _fits(column: SqlColumn, datatype: str) -> bool:
    """Whether the text of each of the column's finite values is in the datatype's lexical space."""
    if datatype == column.datatype or DATATYPES.get(datatype) in _FITTING.get(column.kind, ()):
        return True
    if column.double is not None or column.kind in DECIMALS:
        return datatype in (XSD + "float", XSD_DOUBLE) and column.kind is not Raw.NUMERIC
    low, high = INTEGER_RANGES.get(datatype, (None, None))
    bits = _INTEGER_BITS.get(column.type.lower())
    return bits is not None and low is not None and high is not None and low <= -(2 ** (bits - 1))
