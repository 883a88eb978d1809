"""DuckDB's SQL. It has lambdas, 128-bit integers and TRY, and follows IEEE 754."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sql.dialect import STANDARD_SPELLINGS, Cell, Dialect, LoopResult, LoopStep, RegexSyntax, State
from sparql_obda.sql.expression import SUBQUERY, Expression, Local, Sql, call, commas, fill
from sparql_obda.sql.functions import casing, characters
from sparql_obda.sql.primitives import as_text, bind, case, struct
from sparql_obda.sql.types import BINARY64, MOMENTS, Format, Raw
from sparql_obda.sql.values import exact, floating


@dataclass(frozen=True, slots=True)
class RegisteredHash(Expression):
    """The name of a hash function that DuckDB lacks, and that the session registers for one statement."""

    algorithm: str


class DuckDB(Dialect):
    title = "DuckDB"
    spellings = STANDARD_SPELLINGS | {
        "quotient": "({0} // {1})",
        "small_quotient": "CAST({0} // {1} AS BIGINT)",
        "search": "regexp_matches({0}, {1})",
        "substitute": "regexp_replace({0}, {1}, {2}, 'g')",
        "extract": "regexp_extract({0}, {1})",
        "split": "string_split({0}, {1})",
        "single_or_null": "CAST(TRY_CAST({0} AS FLOAT4) AS FLOAT8)",
        "size": "len({0})",
        "is_ascii": "(strlen({0}) = length({0}))",
        "ends_with": "ends_with({0}, {1})",
        "uuid": "CAST(uuid() AS TEXT)",
        "sha1": "sha1({0})",
        "sha256": "sha256({0})",
        "raise": "CAST(error({0}) AS TEXT)",
        "utf8_hex": "hex(encode({0}))",
        "binary_hex": "hex({0})",
        "own_text": "CAST({0} AS TEXT)",
        "without_collation": "decode(encode({0}))",
        # Trimming is slow, so the usual scales go first.
        "raw_decimal_text": "CASE WHEN {0} % 1.0 = 0 THEN CAST(trunc({0}, 0) AS TEXT) "
        "WHEN {0} % 0.1 = 0 THEN CAST(trunc({0}, 1) AS TEXT) WHEN {0} % 0.01 = 0 THEN CAST(trunc({0}, 2) AS TEXT) "
        "ELSE rtrim(CAST({0} AS TEXT), '0') END",
        # DuckDB may evaluate both sides of an OR.
        "or_else": "CASE WHEN {0} THEN TRUE ELSE {1} END",
    }
    regex = RegexSyntax(limits_nested_counts=True, back_references=False)
    costs = Constants(
        500, 900, scan=0.002, join=0.006, unique=0.035, materialise=0.02, probe=30, decode=0.14, ordering=35
    )
    exact_type = "HUGEINT"

    longest_in_list = 200
    arg_min = True
    sum_raises_on_overflow = True
    stable_slices = True
    term_hashes = True

    sqlglot_name = "duckdb"
    ignores_case = True
    raw_types: ClassVar = {Raw.INTEGER: "HUGEINT", Raw.DECIMAL: "DECIMAL(38, 18)", Raw.NUMERIC: "DECIMAL(38, 18)"}
    largest_raw_integer = 2**64
    leading_zero = False
    before_christ = "{day} (BC) {clock}"

    def large_table(self, rows: Sequence[Sequence[Cell]], columns: Mapping[str, Sql]) -> Sql:
        lists = (
            fill(
                "unnest(from_json({}, '[\"{}\"]')) AS {}", self.text(json.dumps(cells, ensure_ascii=False)), type_, name
            )
            for cells, (name, type_) in zip(zip(*rows, strict=True), columns.items(), strict=True)
        )
        return fill("SELECT {}", commas(lists))

    def is_among(self, sql: Sql, texts: Sequence[str], sql_type: Sql | None) -> Sql:
        if len(texts) <= self.longest_in_list:
            return super().is_among(sql, texts, sql_type)
        listed = f"from_json({self.text(json.dumps(texts))}, '[\"VARCHAR\"]')"
        return fill("({} IN (SELECT CAST(unnest({}) AS {})))", sql, listed, sql_type or "TEXT", traits=SUBQUERY)

    def let(self, local: Local, value: Sql, body: Sql) -> Sql:
        return fill("(list_transform([{}], lambda {}: {})[1])", value, local, body)

    def loop(self, local: Local, count: Sql, start: State, step: LoopStep, result: LoopResult) -> Sql:
        state, index = {field: fill("{}.{}", local, field) for field in start}, fill("{}i", local)
        following = struct(step(index, state))
        last = fill(
            "list_reduce(range(1, {0} + 1), lambda {1}, {2}: {3}, {4})", count, local, index, following, struct(start)
        )
        return self.let(local, last, result(state))

    def map_matches(self, local: Local, text: Sql, pattern: str, change: Callable[[Sql], Sql]) -> Sql:
        tokens = fill("regexp_extract_all({}, {})", text, self.text("(?s)" + pattern))
        changed = fill("list_transform({}, lambda {}: {})", tokens, local, change(local))
        return fill("COALESCE(list_aggregate({}, 'string_agg', ''), left({}, 0))", changed, text)

    def checked(self, sql: Sql) -> Sql:
        return fill("TRY({})", sql)

    def decimal_text(self, decimal: Sql) -> Sql:
        return exact.text_from_digits(self, decimal)

    def whole_part(self, decimal: Sql) -> Sql:
        return call("quotient", decimal, str(exact.SCALE))

    def multiply_decimals(self, left: Sql, right: Sql) -> Sql:
        return bind(self, left, lambda a: bind(self, right, lambda b: self.checked(exact.long_product(self, a, b))))

    def divide_exact(self, dividend: Sql, divisor: Sql) -> Sql:
        return exact.long_quotient(self, dividend, divisor, lambda a, b: call("quotient", a, b))

    def operate_floating(self, operator: str, left: Sql, right: Sql, format_: Format) -> Sql:
        return floating.operate_natively(operator, left, right)

    def floating_to_integer(self, double: Sql) -> Sql:
        return fill("TRY_CAST(trunc({}) AS HUGEINT)", double)

    def shortest_numeral(self, double: Sql, format_: Format) -> Sql:
        """Write the shortest numeral. DuckDB's cast gives it for a double, but a float needs trial and error."""
        if format_ is BINARY64:
            return as_text(fill("CAST({} AS {})", double, format_.sql_type))
        return floating.shortest_by_trial(double, format_, lambda places: fill("printf('%.{}e', {})", places, double))

    def change_case(self, text: Sql, upper: bool) -> Sql:
        """Apply Unicode's full case mapping, of which DuckDB has only the one-to-one part."""
        longer = {old: new for old, new in characters.case_mapping(upper).items() if len(new) > 1}

        def mapped(x: Sql) -> Sql:
            if not upper:
                [(old, new)] = longer.items()
                return fill("lower(replace({}, '{}', '{}'))", x, old, new)
            pairs = f"string_split('{' '.join(old + new for old, new in longer.items())}', ' ')"
            expanded = fill("list_reduce({}, lambda _text, _pair: replace(_text, _pair[1], _pair[2:]), {})", pairs, x)
            has_longer = call("search", x, f"'[{''.join(longer)}]'")
            return fill("upper({})", case((has_longer, expanded), otherwise=x))

        return casing.change_case(self, text, upper, mapped)

    def encode_for_uri(self, text: Sql) -> Sql:
        return fill("url_encode({})", text)

    def digest(self, algorithm: str, text: Sql) -> Sql:
        return call(algorithm, text) if algorithm in self.spellings else fill("{}({})", RegisteredHash(algorithm), text)

    def scaled_raw(self, kind: Raw, column: Sql) -> Sql:
        if kind is Raw.DATE:
            return fill("(CAST({} - DATE '1970-01-01' AS HUGEINT) * 86400 * {})", column, exact.SCALE)
        if kind in MOMENTS:
            return fill("(CAST(epoch_us({}) AS HUGEINT) * {})", column, exact.SCALE // 10**6)
        return fill("CAST(replace(CAST(CAST({} AS DECIMAL(38, 18)) AS TEXT), '.', '') AS HUGEINT)", column)


DUCKDB = DuckDB()
