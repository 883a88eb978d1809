"""Spark's SQL, as both Apache Spark and Sail read it. Sessions turn ANSI mode off, so a failed expression is null."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Mapping, Sequence

from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sql.dialect import STANDARD_SPELLINGS, Cell, Dialect, LoopResult, LoopStep, RegexSyntax, State
from sparql_obda.sql.expression import Local, Sql, commas, fill
from sparql_obda.sql.primitives import as_text, bind, case, iterate, when
from sparql_obda.sql.types import Format
from sparql_obda.sql.values import exact, floating
from sparql_obda.sql.values.floating import NAN, power

# This is below 10^38 by more than the rounding error of the doubles that predict an overflow.
_LIMIT = "9.99999999999999e37"
_SHORTENED = "CAST({} * CAST('0.000000000001' AS DECIMAL(12, 12)) AS DECIMAL(38, 0))"


class Spark(Dialect):
    title = "Spark"
    spellings = STANDARD_SPELLINGS | {
        "text": "STRING",
        "float": "FLOAT",
        "double": "DOUBLE",
        "strpos": "instr({0}, {1})",
        "starts_with": "startswith({0}, {1})",
        "ends_with": "endswith({0}, {1})",
        "ltrim": "trim(LEADING {1} FROM {0})",
        "rtrim": "trim(TRAILING {1} FROM {0})",
        "trim": "btrim({0}, {1})",
        "is_negative": "startswith(CAST({0} AS STRING), '-')",
        "quotient": "({0} DIV {1})",
        # Sail overflows on a dividend of more than 34 digits. Each divisor ends in twelve zeros.
        "small_quotient": (
            f"CAST({_SHORTENED.format('({0} - {0} % 1000000000000)')} DIV {_SHORTENED.format('{1}')} AS BIGINT)"
        ),
        "search": "regexp_like({0}, {1})",
        "substitute": "regexp_replace({0}, {1}, {2})",
        "extract": "regexp_extract({0}, {1}, 0)",
        "split": "split({0}, {1})",
        "size": "size({0})",
        "array": "array({0})",
        "element": "element_at({0}, CAST({1} AS INT))",
        "row": "struct({0})",
        "random": "rand()",
        "uuid": "uuid()",
        "sha1": "sha1({0})",
        **{f"sha{bits}": f"sha2({{0}}, {bits})" for bits in (256, 384, 512)},
        # For row_number, Spark would send all rows to one worker.
        "row_key": "monotonically_increasing_id()",
        "any_order": " ORDER BY 'any'",
        "exact_sum": "try_sum({0})",
        "string_agg": "listagg({0}, {1})",
        "ordered_string_agg": "listagg({0}, {1}) WITHIN GROUP (ORDER BY {2})",
        "recursive_text": "CAST({0} AS STRING)",
        "materialised": "",
        "barrier": "",
    }
    # In Java, `$` also matches before a last line break. Only by name do all servers refer to a group alike.
    regex = RegexSyntax(end_of_text="\\z", named_groups=True, patterns_from_data=False)
    costs = Constants(200_000, 20_000, scan=0.02, join=0.1, unique=0.3, materialise=0.2, probe=1000, decode=0.5)
    exact_type = "DECIMAL(38, 0)"
    largest_exact = 10**38 - 1

    largest_limit = 2**31 - 1
    recursion = False
    materialises = False
    arrays_of_rows = False
    # Sail cannot plan a window over an expression that it simplifies.
    windows_over_expressions = False
    mutable_tables = False

    def quoted(self, value: str) -> str:
        # Spark would put a setting or an environment variable in place of ${name}, even inside quotes.
        return "'" + value.replace("\\", "\\\\").replace("'", "\\u0027").replace("${", "$\\u007b") + "'"

    def large_table(self, rows: Sequence[Sequence[Cell]], columns: Mapping[str, Sql]) -> Sql:
        plain = ([int(cell) if isinstance(cell, int) else cell for cell in row] for row in rows)
        objects = json.dumps([dict(zip(columns, row, strict=True)) for row in plain], ensure_ascii=False)
        fields = commas(fill("{}: {}", name, type_) for name, type_ in columns.items())
        return fill("SELECT inline(from_json({}, 'array<struct<{}>>'))", self.text(objects), fields)

    def let(self, local: Local, value: Sql, body: Sql) -> Sql:
        # For a subscript, Sail would write the array out several times.
        # It also fails if a constant turns out not to be null, unless the array could hold one anyway.
        return fill("array_max(transform(slice(array({}, NULL), 1, 1), {} -> {}))", value, local, body)

    def loop(self, local: Local, count: Sql, start: State, step: LoopStep, result: LoopResult) -> Sql:
        def struct(fields: State) -> Sql:
            named = commas(fill("'{}', {}", name, fields[name]) for name in start)
            return fill("named_struct({})", named)

        state, index = {field: fill("{}.{}", local, field) for field in start}, fill("{}i", local)
        following = fill("({}, {}) -> {}", local, index, struct(step(index, state)))
        return fill(
            "aggregate(sequence(1, {0}), {1}, {2}, {3} -> {4})", count, struct(start), following, local, result(state)
        )

    def checked(self, sql: Sql) -> Sql:
        """Add no guard: only a change of sign and `try_sum` come here, and neither can overflow."""
        return fill("({})", sql)

    def operate_exact(self, operator: str, left: Sql, right: Sql) -> Sql:
        def guarded(a: Sql, b: Sql) -> Sql:
            return when(
                fill("abs(CAST({} AS DOUBLE) {} CAST({} AS DOUBLE)) < {}", a, operator, b, _LIMIT),
                fill("{} {} {}", a, operator, b),
            )

        return bind(self, left, lambda a: bind(self, right, lambda b: guarded(a, b)))

    def decimal_text(self, decimal: Sql) -> Sql:
        return exact.text_from_digits(self, decimal)

    def whole_part(self, decimal: Sql) -> Sql:
        unit = f"CAST('0.{'1'.zfill(exact.PLACES)}' AS DECIMAL({exact.PLACES}, {exact.PLACES}))"
        return bind(
            self, decimal, lambda x: fill("CAST(({0} - {0} % {1}) * {2} AS {3})", x, exact.SCALE, unit, self.exact_type)
        )

    def multiply_decimals(self, left: Sql, right: Sql) -> Sql:
        def guarded(a: Sql, b: Sql) -> Sql:
            fits = fill("abs(CAST({} AS DOUBLE) * CAST({} AS DOUBLE)) / 1e{} < {}", a, b, exact.PLACES, _LIMIT)
            return when(fits, exact.long_product(self, a, b))

        return bind(self, left, lambda a: bind(self, right, lambda b: guarded(a, b)))

    def divide_exact(self, dividend: Sql, divisor: Sql) -> Sql:
        return exact.long_quotient(self, dividend, divisor, self._truncated)

    def _truncated(self, dividend: Sql, divisor: Sql) -> Sql:
        """Divide integers beyond Spark's 64 bits by long division, taking 13 digits from doubles in each step."""

        def step(_: Sql, state: State) -> State:
            digits = fill("CAST({} * 9.9999999999999e-1 AS {})", exact.ratio(state["rest"], divisor), self.exact_type)
            return {
                "rest": fill("{} - {} * {}", state["rest"], digits, divisor),
                "quotient": fill("{} + {}", state["quotient"], digits),
            }

        multiple = fill("CAST({0} - {0} % {1} AS {2})", dividend, divisor, self.exact_type)
        start = {"rest": multiple, "quotient": exact.exact_constant(self, 0)}
        return iterate(self, "3", start, step, lambda state: state["quotient"])

    def operate_floating(self, operator: str, left: Sql, right: Sql, format_: Format) -> Sql:
        # Spark gives null for a division by zero, and Sail takes a NaN whose sign bit is set for the least number.
        return fill("nanvl({}, {})", floating.operate_with_zeros(self, operator, left, right), NAN)

    def round_floating(self, direction: str, double: Sql) -> Sql:
        """Round a double, keeping large numbers and -0, which Spark's own functions lose by returning a BIGINT."""

        def rounded(x: Sql) -> Sql:
            whole = fill("floor(abs({}))", x) if direction == "trunc" else fill("{}({})", direction, x)
            return case(
                (fill("abs({}) < {}", x, power(52)), fill("abs(CAST({} AS DOUBLE)) * {}", whole, floating.sign(x))),
                otherwise=x,
            )

        return bind(self, double, rounded)

    def floating_to_integer(self, double: Sql) -> Sql:
        # Spark's own cast goes by the shortest numeral. Each of these parts is exact.
        high, middle, low = (fill("CAST({} / {} % {} AS BIGINT)", double, power(n), power(43)) for n in (86, 43, 0))
        total = fill("(CAST({0} AS {1}) * {2} + {3}) * {2} + {4}", high, self.exact_type, 2**43, middle, low)
        return when(fill("abs({}) < 1e38", double), total)

    def shortest_numeral(self, double: Sql, format_: Format) -> Sql:
        # Before version 19, Java prints too many digits of some large numbers. Sail's formatting is not exact.
        number = fill("CAST({} AS {})", double, format_.sql_type)
        short = fill("format_string('%.{}e', {})", format_.lengths[0] - 1, double)
        fits = fill(
            "abs({0}) >= {1} AND TRY_CAST({2} AS {3}) = {4}",
            double,
            power(format_.precision),
            short,
            format_.sql_type,
            number,
        )
        return case((fits, short), otherwise=fill("lower({})", as_text(number)))

    def change_case(self, text: Sql, upper: bool) -> Sql:
        return fill("{}({})", "upper" if upper else "lower", text)

    def encode_for_uri(self, text: Sql) -> Sql:
        # Spark encodes as HTML forms do.
        return fill("replace(replace(replace(url_encode({}), '+', '%20'), '*', '%2A'), '%7E', '~')", text)

    def pattern(self, pattern: str) -> Sql:
        # Java has more kinds of line break, unless told otherwise.
        return self._by_regex_engine("(?d)" + pattern if pattern.startswith("(?m)") else pattern, pattern)

    def replacement(self, parts: Sequence[str | int]) -> Sql:
        def written(whole: str, dollar: str, backslash: str) -> str:
            escapes = str.maketrans({"$": dollar, "\\": backslash})
            return "".join(p.translate(escapes) if isinstance(p, str) else f"${{g{p}}}" if p else whole for p in parts)

        # A digit must not run into what is before it. Java needs an escape for that, and Rust a group that is missing.
        java = re.sub(r"(?<!\\)((?:\\\\)*[$]0)([0-9])", r"\1\\\2", written("$0", r"\$", r"\\"))
        return self._by_regex_engine(java, written("${0}", "$$", r"\${none}"))

    def substitute(self, text: Sql, pattern: str, replacement: str) -> Sql:
        numbers = itertools.count(1)
        pattern = re.sub(r"[(](?![?])", lambda _: f"(?<g{next(numbers)}>", pattern).replace("$", self.regex.end_of_text)
        return super().substitute(text, pattern, re.sub(r"\\([0-9])", r"${g\1}", replacement))

    def _by_regex_engine(self, java: str, rust: str) -> Sql:
        """Choose a constant by the server's regular expressions: Apache Spark's are Java's, and Sail's are Rust's."""
        is_java = "regexp_replace('a', 'a', '\\\\$') = '$'"
        return self.text(java) if java == rust else case((is_java, self.text(java)), otherwise=self.text(rust))


SPARK = Spark()
