"""SQLite's SQL, for the row index. A statement gives exactly what DuckDB would, or else fails, and DuckDB runs it.

Integers have 64 bits. Decimals and instants are blobs that sort as their numbers do. Doubles are finite, and never -0.
A term that breaks one of these rules is marked `odd` in the dictionary, and reading its value fails. What SQLite has no
exact operator for is a function that `backends/sqlite/functions.py` registers.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence

from sparql_obda.rdf.datatypes import INTEGER_RANGES, term_text, term_type
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Literal, Term
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sql.dialect import STANDARD_SPELLINGS, Cell, Dialect, LoopResult, LoopStep, RegexSyntax, State
from sparql_obda.sql.expression import SUBQUERY, Argument, Local, Sql, call, commas, fill
from sparql_obda.sql.functions.hashes import ALGORITHMS
from sparql_obda.sql.types import Format
from sparql_obda.sql.values.slots import FLOATING_TYPES
from sparql_obda.sql.values.views import double_value

# The SQL of each of these has been read for what SQLite would take in another way.
_FUNCTIONS = frozenset(
    {
        *"&& || ! = != < > <= >= + - * / POS NEG ABS ROUND CEIL FLOOR SAMETERM IN BOUND IF COALESCE".split(),  # noqa: SIM905
        *"ISIRI ISBLANK ISLITERAL ISNUMERIC STR LANG DATATYPE STRDT STRLANG NOW YEAR MONTH DAY TZ".split(),  # noqa: SIM905
        *"STRLEN SUBSTR UCASE LCASE STRSTARTS STRENDS CONTAINS STRBEFORE STRAFTER CONCAT LANGMATCHES".split(),  # noqa: SIM905
        *("ENCODE_FOR_URI", "REGEX", *map(str.upper, ALGORITHMS)),
        *(*INTEGER_RANGES, *(XSD + name for name in ("string", "boolean", "decimal", "float", "double"))),
    }
)
_INHERITED = ("text", "float", "double", "by_code_point", "ltrim", "rtrim", "trim", "ascii_lower", "ascii_upper")
_REGISTERED = (
    *("parse_decimal", "integer_to_decimal", "floor_decimal", "decimal_numeral", "scaled_abs", "decimal_sum"),
    *("sort_key", "to_single", "instant", "year", "month", "day", "pack", "unpack"),
)
_QUANTIFIER = re.compile(r"[*+{]|(?<![(*+?}])\?")
_MOST_BACKTRACKING = 10**7


class SQLite(Dialect):
    title = "the row index"
    spellings = {  # noqa: RUF012
        **{name: STANDARD_SPELLINGS[name] for name in (*_INHERITED, "row_key", "any_order", "exact_sum")},
        **{name: STANDARD_SPELLINGS[name] for name in ("recursive_text", "materialised")},
        **{name: f"{name}({{0}})" for name in _REGISTERED},
        **{name: f"digest('{name}', {{0}})" for name in ALGORITHMS},
        "strpos": "instr({0}, {1})",
        "starts_with": "(substr({0}, 1, length({1})) = {1})",
        "ends_with": "ends_with({0}, {1})",
        "left": "substr({0}, 1, {1})",
        "right": "substr({0}, -{1})",
        "search": "search({0}, {1})",
        "boolean_text": "CASE {0} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END",
        # SQLite's own conversions between doubles and numerals are not correctly rounded.
        "to_double": "to_double({0})",
        "floating_text": "floating_text({0}, {1}, {2})",
        "negate": "operate_floating('*', {0}, -1)",
        "scaled_difference": "operate_scaled('-', {0}, {1})",
        "string_agg": "group_concat({0}, {1})",
        "barrier": " LIMIT -1 OFFSET 0",
        "no_limit": " LIMIT -1",
        "lateral": "json_each(({0}))",
        "json_rows": "json_group_array({0})",
        "json_row": "json_array({0})",
        "json_cell": "json_extract({0}, '$[{1}]')",
        "exact_column": "CASE WHEN {0} THEN inexact() ELSE {1} END",
        "absent_column": "absent_column({0}, {1}, {2})",
    }
    regex = RegexSyntax(end_of_text=r"\Z", code_point="\\u{:04x}", back_references=False, patterns_from_data=False)
    costs = Constants(20, 2, scan=0.12, join=0.1, unique=0.5, materialise=0.5, probe=0.6, decode=0.6)
    exact_type = "INTEGER"
    aborts = True

    holds_nul = False
    arrays_of_rows = False
    subqueries_anywhere = True
    lowers_only_ascii = True
    keeps_plans = True
    nested_loops = True
    stable_slices = True

    def check_function(self, name: str) -> None:
        if name not in _FUNCTIONS:
            raise self.unsupported(f"the function {name}")

    def check_constant(self, term: Term) -> None:
        if term_type(term) in FLOATING_TYPES and not observed(term, _is_ordinary):
            raise self.unsupported(f"the number {term_text(term)}")

    def marker(self, number: int, value: int | str) -> str:
        return f"?{number}"

    def small_table(self, rows: str, columns: Mapping[str, Sql]) -> Sql:
        return fill(
            "SELECT {} FROM (VALUES {})", ", ".join(f"column{n} AS {c}" for n, c in enumerate(columns, 1)), rows
        )

    def large_table(self, rows: Sequence[Sequence[Cell]], columns: Mapping[str, Sql]) -> Sql:
        if len(columns) == 1:
            return fill("SELECT value AS {} FROM json_each({})", *columns, Argument(json.dumps([c for (c,) in rows])))
        cells = commas(fill("{} AS {}", call("json_cell", "value", str(n)), name) for n, name in enumerate(columns))
        return fill("SELECT {} FROM json_each({})", cells, Argument(json.dumps(rows)))

    def let(self, local: Local, value: Sql, body: Sql) -> Sql:
        return fill("(SELECT {} FROM (SELECT {} AS {}))", body, value, local, traits=SUBQUERY)

    def loop(self, local: Local, count: Sql, start: State, step: LoopStep, result: LoopResult) -> Sql:
        raise self.unsupported("so long a chain of operators")

    @property
    def scaled_type(self) -> str:
        return "BLOB"

    def exact_number(self, digits: Sql, scaled: bool) -> Sql:
        return fill("to_scaled({})" if scaled else "to_integer({})", digits)

    def checked(self, sql: Sql) -> Sql:
        """An integer that overflows becomes a double."""
        return fill("CASE WHEN typeof({0}) = 'real' THEN inexact() ELSE {0} END", sql)

    def operate_scaled(self, operator: str, left: Sql, right: Sql) -> Sql:
        return fill("operate_scaled('{}', {}, {})", operator, left, right)

    def parse_integer(self, numeral: Sql) -> Sql:
        return fill("to_integer({})", numeral)

    def decimal_text(self, decimal: Sql) -> Sql:
        return fill("decimal_text({})", decimal)

    def whole_part(self, decimal: Sql) -> Sql:
        return fill("whole_part({})", decimal)

    def multiply_decimals(self, left: Sql, right: Sql) -> Sql:
        return self.operate_scaled("*", left, right)

    def divide_exact(self, dividend: Sql, divisor: Sql) -> Sql:
        return self.operate_scaled("/", dividend, divisor)

    def parse_floating(self, numeral: Sql, format_: Format) -> Sql:
        return fill("parse_floating({}, {})", numeral, format_.precision)

    def operate_floating(self, operator: str, left: Sql, right: Sql, format_: Format) -> Sql:
        return fill("operate_floating('{}', {}, {})", operator, left, right)

    def round_floating(self, direction: str, double: Sql) -> Sql:
        return fill("round_floating('{}', {})", direction, double)

    def floating_to_integer(self, double: Sql) -> Sql:
        return fill("to_integer({})", double)

    def shortest_numeral(self, double: Sql, format_: Format) -> Sql:
        return fill("shortest_numeral({}, {})", double, format_.precision)

    def change_case(self, text: Sql, upper: bool) -> Sql:
        return fill("change_case({}, {})", text, int(upper))

    def encode_for_uri(self, text: Sql) -> Sql:
        return fill("encode_for_uri({})", text)

    def pattern(self, pattern: str) -> Sql:
        """Python's engine backtracks and cannot be interrupted. A comment says how long a text it is safe to search."""
        repeats, choices = len(_QUANTIFIER.findall(pattern)), 2 ** min(pattern.count("|"), 30)
        if re.search(r"\)[*+{]", pattern) or repeats > 3 or choices > 256:
            raise self.unsupported("a regular expression that may backtrack for long")
        longest = (_MOST_BACKTRACKING / choices) ** (1 / (repeats + 1))
        return self.text(f"(?#{longest:.0f}){pattern}")


def is_ordinary(number: float) -> bool:
    return math.isfinite(number) and (number != 0 or math.copysign(1, number) > 0)


def _is_ordinary(term: Literal) -> bool:
    return is_ordinary(double_value(term))


SQLITE = SQLite()
