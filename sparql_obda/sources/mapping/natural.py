"""R2RML's natural mapping of SQL values (section 10.2): a datatype for each SQL type, and its canonical forms.

The canonical forms are those of R2RML's section 10.5: `42` for a whole decimal, `4.2E1` for a double, times in UTC.
Text stays as the database gives it, so a CHAR(n) keeps its padding.
"""

from __future__ import annotations

import json
import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

from sparql_obda.rdf.datatypes import DATATYPES, LEXICAL_SPACES, literal_type
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.vocabulary import (
    XSD,
    XSD_BOOLEAN,
    XSD_DATE,
    XSD_DATE_TIME,
    XSD_DECIMAL,
    XSD_DOUBLE,
    XSD_INTEGER,
    XSD_STRING,
)

XSD_TIME = XSD + "time"
XSD_HEX_BINARY = XSD + "hexBinary"

_SQL_TYPES = {
    XSD_INTEGER: "smallint, integer, int, bigint, int2, int4, int8, tinyint, mediumint, hugeint, "
    "utinyint, usmallint, uinteger, ubigint, uhugeint, smallserial, serial, bigserial",
    XSD_DECIMAL: "numeric, decimal, dec, number",
    XSD_DOUBLE: "float, real, double, double precision, float4, float8",
    XSD_BOOLEAN: "boolean, bool",
    XSD_DATE: "date",
    XSD_TIME: "time, timetz, time_ns",
    XSD_DATE_TIME: "timestamp, timestamptz, datetime, datetime2, timestamp_s, timestamp_ms, timestamp_ns",
    XSD_HEX_BINARY: "binary, binary varying, varbinary, binary large object, blob, bytea, longblob, mediumblob",
}
_NATURAL = {name: datatype for datatype, names in _SQL_TYPES.items() for name in names.split(", ")}
_QUALIFIERS = re.compile(r"\s*\([-\d\s,]*\)|\s+with(?:out)? time zone|\s+unsigned")
_TIMESTAMP = re.compile(
    r"(?:(?P<year>[0-9]{4,9})-(?P<month>[0-9]{2})-(?P<day>[0-9]{2})(?P<bc> \(BC\))?)?[ T]?"
    r"(?:(?P<clock>(?:[01][0-9]|2[0-4])(?::[0-5][0-9]){1,2})(?P<fraction>\.[0-9]+)?"
    r"(?P<zone>Z|(?P<sign>[+-])(?P<offset>[0-9]{2}(?::[0-9]{2}){0,2}))?)?(?P<last_bc> BC)?"
)
# Subclasses come before their classes.
_PYTHON_TYPES: tuple[tuple[type | tuple[type, ...], str], ...] = (
    (bool, XSD_BOOLEAN),
    (int, XSD_INTEGER),
    (Decimal, XSD_DECIMAL),
    (float, XSD_DOUBLE),
    (datetime, XSD_DATE_TIME),
    (date, XSD_DATE),
    (time, XSD_TIME),
    ((bytes, bytearray, memoryview), XSD_HEX_BINARY),
)


def natural_datatype(sql_type: str) -> str:
    """Maps an SQL type, such as `NUMERIC(10, 2)`, to its datatype. One that R2RML does not list gives strings."""
    return _NATURAL.get(_QUALIFIERS.sub("", sql_type.lower()).strip(), XSD_STRING)


def datatype_of(value: object) -> str:
    """Gives the natural datatype of a Python value from a database driver."""
    return next((datatype for type_, datatype in _PYTHON_TYPES if isinstance(value, type_)), XSD_STRING)


def lexical_form(value: object) -> str:
    """Gives the canonical form of a value in `datatype_of(value)`. A time with a zone is given in UTC."""
    match value:
        case str():
            return value
        case bool():
            return "true" if value else "false"
        case float():
            return _double(value)
        case Decimal():
            return _decimal(value)
        case datetime():
            if value.utcoffset() is None:
                return _trimmed(value.isoformat())
            return _trimmed(value.astimezone(UTC).replace(tzinfo=None).isoformat()) + "Z"
        case time():
            return lexical_form(datetime.combine(date(2000, 1, 2), value)).partition("T")[2]
        case bytes() | bytearray() | memoryview():
            return value.hex().upper()
        case dict() | list():
            return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def canonical(text: str, datatype: str) -> str:
    """Gives the canonical form of a value that a database has cast to text in the ISO style.

    What XML Schema has no form for, such as a date of `infinity` or a decimal NaN, stays as it is.
    """
    if datatype == XSD_DOUBLE:
        return _double(float(text))
    if datatype == XSD_DECIMAL:
        return _decimal(Decimal(text))
    if datatype == XSD_BOOLEAN:
        return "true" if text in ("t", "true") else "false"
    if datatype == XSD_HEX_BINARY:
        return text.removeprefix("\\x").upper()
    if datatype in (XSD_DATE, XSD_TIME, XSD_DATE_TIME) and (moment := _TIMESTAMP.fullmatch(text)):
        with suppress(ValueError):
            return _timestamp(moment)
    return text


def forbids_exponent(datatype: str | None) -> bool:
    """Whether a datatype's lexical space has no exponent, so that a float must be written in decimal notation."""
    return DATATYPES.get(datatype or "") in (TermType.INTEGER, TermType.DECIMAL)


def without_exponent(double: str) -> str:
    """Rewrites a canonical double in decimal notation. NaN and the infinities stay as they are."""
    return _decimal(Decimal(double)) if "E" in double else double


def is_well_typed(lexical: str, datatype: str) -> bool:
    """Whether a text may be given this datatype. Any text may be given one that is not among R2RML's own."""
    if datatype in DATATYPES:
        return literal_type(lexical, datatype) is not TermType.OTHER
    if datatype == XSD_TIME:
        return re.fullmatch(LEXICAL_SPACES[TermType.DATE_TIME], "2000-01-01T" + lexical) is not None
    return datatype != XSD_HEX_BINARY or re.fullmatch("(?>[0-9A-Fa-f]{2})*+", lexical) is not None


def _timestamp(parts: re.Match[str]) -> str:
    year, month, day = (int(part) for part in parts.group("year", "month", "day")) if parts["year"] else (2000, 1, 2)
    # 1 BC is the year 0. The calendar repeats after 400 years, which brings any year into Python's range.
    cycles, year = divmod(1 - year if parts["bc"] or parts["last_bc"] else year, 400)
    offset = _duration(parts["offset"] or "0") * (-1 if parts["sign"] == "-" else 1)
    moment = datetime(2000 + year, month, day) + _duration(parts["clock"] or "0") - offset
    year = moment.year - 2000 + 400 * cycles
    calendar = f"{'-' * (year < 0)}{abs(year):04}-{moment:%m-%d}" if parts["year"] else ""
    zone = "Z" if parts["zone"] else ""
    clock = f"{moment:%H:%M:%S}{_trimmed(parts['fraction'] or '')}{zone}" if parts["clock"] else ""
    return "T".join(filter(None, (calendar, clock)))


def _duration(clock: str) -> timedelta:
    return timedelta(seconds=sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False)))


def _double(value: float) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    number = Decimal(repr(value))
    digits = "".join(map(str, number.as_tuple().digits)).strip("0") or "0"
    return f"{'-' * number.is_signed()}{digits[0]}.{digits[1:] or '0'}E{number.adjusted() if value else 0}"


def _decimal(value: Decimal) -> str:
    return _trimmed(f"{value:f}") if value else "0"


def _trimmed(text: str) -> str:
    return text.rstrip("0").removesuffix(".") if "." in text else text
