"""PostgreSQL's SQL. It raises on overflow, underflow, division by zero and bad casts, so each has a guard.

Sessions set standard_conforming_strings, so that only quotes are special in a string.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sql.dialect import STANDARD_SPELLINGS, Cell, Dialect, LoopResult, LoopStep, RegexSyntax, State
from sparql_obda.sql.expression import SUBQUERY, Argument, Local, Sql, call, commas, fill, separated
from sparql_obda.sql.functions import casing, characters
from sparql_obda.sql.primitives import bind, case, iterate, percent_encoded, when
from sparql_obda.sql.types import BINARY32, DOUBLE, MOMENTS, Format, Raw
from sparql_obda.sql.values import floating
from sparql_obda.sql.values.exact import LIMIT, PLACES, SCALE, sign_of
from sparql_obda.sql.values.floating import INFINITY, power
from sparql_obda.sql.values.numerals import scientific


class PostgreSQL(Dialect):
    title = "PostgreSQL"
    spellings = STANDARD_SPELLINGS | {
        "try_cast": "CAST({0} AS {1})",
        "by_code_point": '({0} COLLATE "C")',
        "indexed_text": 'TEXT COLLATE "C"',
        "quotient": "({0} / {1})",
        "search": '({0} COLLATE "C" ~ {1})',
        "substitute": "regexp_replace({0} COLLATE \"C\", {1}, {2}, 'g')",
        "extract": "COALESCE(substring({0} FROM {1}), left({0}, 0))",
        "split": "string_to_array({0}, {1})",
        "size": "cardinality({0})",
        "ascii_lower": 'lower({0} COLLATE "C")',
        "ascii_upper": 'upper({0} COLLATE "C")',
        "ends_with": "(right({0}, length({1})) = {1})",
        "uuid": "CAST(gen_random_uuid() AS TEXT)",
        **{f"sha{bits}": f"encode(sha{bits}(convert_to({{0}}, 'UTF8')), 'hex')" for bits in (256, 384, 512)},
        "recursive_text": '(CAST({0} AS TEXT) COLLATE "default")',
        "packed": "array_to_json(CAST(ARRAY[{0}] AS TEXT[]))",
        "no_rows": "generate_series(1, {0}) WHERE (SELECT FALSE)",
        "raise": "CAST(CAST({0} AS INTEGER) AS TEXT)",
        "utf8_hex": "upper(encode(convert_to({0}, 'UTF8'), 'hex'))",
        "binary_hex": "upper(encode({0}, 'hex'))",
        # Unlike a cast, concat gives a type's own text, and so keeps the padding of CHAR(n).
        "own_text": "CASE WHEN num_nulls({0}) = 0 THEN concat({0}) END",
        "without_collation": '({0} COLLATE "C")',
        "raw_decimal_text": "CAST(trim_scale({0}) AS TEXT)",
        # PostgreSQL estimates the selectivity of a CASE as one half.
        "or_else": "({0} OR {1})",
    }
    regex = RegexSyntax(
        "(?w)", word_boundary="y", code_point="\\u{:04x}", whole_match="\\&", largest_count=255, prefers_longest=True
    )
    costs = Constants(300, 200, scan=0.07, join=0.06, unique=0.35, materialise=0.2, probe=2.2, decode=1.5, ordering=2)
    exact_type = "NUMERIC"

    holds_nul = False
    subqueries_anywhere = True
    lowers_only_ascii = True
    obeys_join_order = True
    needs_row_estimates = True
    # The server's limit is 1,664, which counts the sort keys too.
    most_columns: ClassVar[float] = 1500
    keeps_plans = True
    stable_slices = True
    indexes = True

    sqlglot_name = "postgres"
    raw_types: ClassVar = {Raw.INTEGER: "BIGINT", Raw.DECIMAL: "NUMERIC", Raw.NUMERIC: "NUMERIC"}
    unbounded_decimals = True
    records_hide_nulls = True

    def marker(self, number: int, value: int | str) -> str:
        """A text is left untyped, as a constant is. As TEXT, it would make a CHAR(n) column lose its padding."""
        return f"${number}" if isinstance(value, str) else super().marker(number, value)

    def for_look_ups(self) -> Dialect:
        return POSTGRESQL_LOOK_UPS

    def large_table(self, rows: Sequence[Sequence[Cell]], columns: Mapping[str, Sql]) -> Sql:
        pairs = zip(zip(*rows, strict=True), columns.values(), strict=True)
        arrays = commas(fill("CAST({} AS {}[])", Argument(_array(cells)), type_) for cells, type_ in pairs)
        return fill("SELECT * FROM unnest({}) AS v({})", arrays, ", ".join(columns))

    def let(self, local: Local, value: Sql, body: Sql) -> Sql:
        return fill("(SELECT {0} FROM (SELECT {1} AS {2} OFFSET 0) AS {2}s)", body, value, local, traits=SUBQUERY)

    def loop(self, local: Local, count: Sql, start: State, step: LoopStep, result: LoopResult) -> Sql:
        state = {field: fill("{}.{}", local, field) for field in start}
        stepped = step(fill("({}.i + 1)", local), state)
        first = fill("SELECT 0, {}", commas(start.values()))
        following = fill(
            "SELECT {0}.i + 1, {1} FROM {0} WHERE {0}.i < {2}", local, commas(stepped[f] for f in start), count
        )
        last = fill("SELECT {0} FROM {1} WHERE {1}.i = {2}", result(state), local, count)
        return fill(
            "(WITH RECURSIVE {0}(i, {1}) AS ({2} UNION ALL {3}) {4})", local, ", ".join(start), first, following, last
        )

    def map_matches(self, local: Local, text: Sql, pattern: str, change: Callable[[Sql], Sql]) -> Sql:
        tokens = fill(
            "regexp_matches({0}, {1}, 'g') WITH ORDINALITY AS {2}s({2}, {2}n)", text, self.text(pattern), local
        )
        changed = fill("ARRAY(SELECT {} FROM {} ORDER BY {}n)", change(fill("({}[1])", local)), tokens, local)
        return fill("(array_to_string({}, '') || left({}, 0))", changed, text)

    def checked(self, sql: Sql) -> Sql:
        """Give null outside DuckDB's 128-bit range. NUMERIC could hold more, but the answers must agree."""
        # Clamping names `sql` once. GREATEST turns a null into the lower bound, which then becomes null again.
        low, high = -LIMIT - 1, LIMIT
        return fill("NULLIF(NULLIF(LEAST(GREATEST({0}, {1}), {2}), {1}), {2})", sql, low, high)

    def parse_integer(self, numeral: Sql) -> Sql:
        short = bind(self, numeral, lambda n: fill("CASE WHEN length(ltrim({0}, '+-0')) < 40 THEN {0} END", n))
        return self.checked(fill("CAST({} AS NUMERIC)", short))

    def decimal_text(self, decimal: Sql) -> Sql:
        return fill("CAST(trim_scale({} * 1e-{}) AS TEXT)", decimal, PLACES)

    def whole_part(self, decimal: Sql) -> Sql:
        return fill("div({}, {})", decimal, SCALE)

    def multiply_decimals(self, left: Sql, right: Sql) -> Sql:
        return self.checked(fill("div({} * {}, {})", left, right, SCALE))

    def divide_exact(self, dividend: Sql, divisor: Sql) -> Sql:
        # DuckDB cannot divide by the one number whose magnitude is out of range.
        return self.checked(fill("div({} * {}, NULLIF(NULLIF({}, 0), {}))", dividend, SCALE, divisor, -LIMIT))

    def parse_floating(self, numeral: Sql, format_: Format) -> Sql:
        def convert(text: Sql) -> Sql:
            return fill("CAST(CAST({} AS {}) AS {})", text, format_.sql_type, DOUBLE)

        def guarded(text: Sql) -> Sql:
            ordinary = fill("length({0}) < 24 AND {0} !~ '[eE][+-]?[0-9]{{2}}'", text)
            return case((ordinary, convert(text)), otherwise=convert(self._in_range(text, format_)))

        return bind(self, numeral, guarded)

    def _in_range(self, numeral: Sql, format_: Format) -> Sql:
        """Replace an out-of-range numeral with that of the infinity or the zero that it rounds to."""
        two = "CAST(2 AS NUMERIC)"

        def rounded(size: Sql) -> Sql:
            halfway = f"{two} ^ {format_.overflow} - {two} ^ {format_.overflow - format_.precision - 1}"
            return case(
                (fill("{} >= {}", size, halfway), fill("{} || 'inf'", sign_of(numeral))),
                (fill("{} * {} ^ {} <= 1", size, two, format_.underflow), fill("{} || '0'", sign_of(numeral))),
                otherwise=numeral,
            )

        def size(digits: Sql, exponent: Sql) -> Sql:
            # Neither bound has more than 800 digits, so one more can stand for all the rest.
            kept = fill("left({0}, 800) || CASE WHEN length({0}) > 800 THEN '1' ELSE '0' END", digits)
            return fill(
                "CAST('.' || {} || 'e' || CAST(LEAST(GREATEST({} + 1, -400), 400) AS TEXT) AS NUMERIC)", kept, exponent
            )

        short = fill("regexp_replace(translate({}, 'E', 'e'), '(e[+-]?)0*([1-9][0-9]{{11}})[0-9]+', '\\1\\2')", numeral)
        return bind(self, bind(self, short, lambda text: scientific(self, text, size)), rounded)

    def operate_floating(self, operator: str, left: Sql, right: Sql, format_: Format) -> Sql:
        """Apply the operator, detecting overflow and underflow in advance by exact scaling with powers of two."""
        if format_ is BINARY32:  # No result of two floats is out of a double's range.
            return floating.operate_with_zeros(self, operator, left, right)
        guarded = {"+": _add, "-": lambda a, b: _add(a, fill("(-{})", b)), "*": _multiply, "/": _divide}[operator]
        return bind(self, left, lambda a: bind(self, right, lambda b: guarded(a, b)))

    def floating_to_integer(self, double: Sql) -> Sql:
        # PostgreSQL's own cast keeps only fifteen digits.
        digits = when(floating.is_finite(double), fill("to_char(trunc({}), '9.{}EEEE')", double, "9" * 40))
        return self.checked(fill("trunc(CAST({} AS NUMERIC))", digits))

    def shortest_numeral(self, double: Sql, format_: Format) -> Sql:
        """Find the shortest numeral by trial, as PostgreSQL's is longer for large halfway cases such as 1e23."""
        return floating.shortest_by_trial(
            double, format_, lambda n: fill("ltrim(to_char({}, '9.{}EEEE'))", double, "9" * n)
        )

    def change_case(self, text: Sql, upper: bool) -> Sql:
        """Change case by a table that is inlined in the statement, since a server may know only ASCII's mappings."""
        table = self.text(json.dumps(characters.case_mapping(upper), ensure_ascii=False, separators=(",", ":")))

        def mapped(x: Sql) -> Sql:
            each = fill("unnest(string_to_array({}, NULL)) WITH ORDINALITY AS _each(_letter, _place)", x)
            changed = f"COALESCE(CAST({table} AS JSONB) ->> _letter, _letter)"
            return fill("array_to_string(ARRAY(SELECT {} FROM {} ORDER BY _place), '')", changed, each)

        return casing.change_case(self, text, upper, mapped)

    def encode_for_uri(self, text: Sql) -> Sql:
        return bind(self, text, lambda x: percent_encoded(self, x, "A-Za-z0-9._~-"))

    def digest(self, algorithm: str, text: Sql) -> Sql:
        return _sha1(self, text) if algorithm == "sha1" else call(algorithm, text)

    def scaled_raw(self, kind: Raw, column: Sql) -> Sql:
        number = fill("trunc({} * 1e{})", fill("extract(epoch FROM {})", column) if kind in MOMENTS else column, PLACES)
        return (
            when(fill("{0} = trunc({0}, {1})", column, PLACES), self.checked(number)) if kind is Raw.NUMERIC else number
        )


class PostgreSQLLookUps(PostgreSQL):
    """Leaves PostgreSQL no choice of plan. Not knowing the constants, it would often hash or scan a whole table."""

    nested_loops = True
    lateral_joins = True
    needs_row_estimates = False
    most_columns = Dialect.most_columns

    def marker(self, number: int, value: int | str) -> str:
        return Dialect.marker(self, number, value)

    def check_function(self, name: str) -> None:
        # A nested loop may compute an expression more than once.
        if name in ("RAND", "UUID", "STRUUID", "BNODE"):
            raise self.unsupported(f"the function {name} in a look-up")


POSTGRESQL = PostgreSQL()
POSTGRESQL_LOOK_UPS = PostgreSQLLookUps()


def _array(cells: Sequence[Cell]) -> str:
    def element(cell: Cell) -> str:
        if isinstance(cell, str):
            return '"' + cell.replace("\\", "\\\\").replace('"', '\\"') + '"'
        return "NULL" if cell is None else str(int(cell))

    return "{" + ",".join(map(element, cells)) + "}"


def _add(a: Sql, b: Sql) -> Sql:
    half, total = fill("({} / 2 + {} / 2)", a, b), fill("{} + {}", a, b)
    return case(
        (fill("abs({}) < 1 OR abs({}) < 1", a, b), total),
        (fill("abs({}) < {}", half, power(1023)), total),
        otherwise=fill("{} * {}", half, INFINITY),
    )


def _multiply(a: Sql, b: Sql) -> Sql:
    overflows = fill("abs({0} * {1} * ({2} * {1})) >= 1", a, power(-512), b)
    underflows = fill("abs({} * {} * ({} * {})) <= 1", a, power(537), b, power(538))
    tiny, product = (
        fill("abs({0}) < 1 AND abs({1}) < 1 AND LEAST(abs({0}), abs({1})) < 1e-150", a, b),
        fill("{} * {}", a, b),
    )
    return case(
        (
            fill("abs({}) > 1 AND abs({}) > 1", a, b),
            case((overflows, fill("{} * {} * {}", a, INFINITY, b)), otherwise=product),
        ),
        (tiny, case((underflows, fill("{} * 0 * {}", a, b)), otherwise=product)),
        otherwise=product,
    )


def _divide(a: Sql, b: Sql) -> Sql:
    overflows = fill("abs({0}) >= abs({1}) * {2} * {2}", a, b, power(512))
    underflows, quotient = fill("abs({}) * {} * {} <= abs({})", a, power(537), power(538), b), fill("{} / {}", a, b)
    return case(
        floating.by_zero(a, b),
        (fill("abs({}) < 1", b), case((overflows, fill("{} * {} / {}", a, INFINITY, b)), otherwise=quotient)),
        (fill("abs({}) < {}", a, power(-51)), case((underflows, fill("{} * 0 / {}", a, b)), otherwise=quotient)),
        otherwise=quotient,
    )


def _sha1(dialect: Dialect, text: Sql) -> Sql:
    """Compute SHA-1 by a loop, after FIPS 180-4. Only an extension has it, and a reader can create no function.

    Each block takes a step for each of its 16 words, one for each of the 80 rounds, and one to add up.
    """
    mask, initial = 2**32 - 1, [str(n) for n in (0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0)]

    def rotated(word: Sql, right: int) -> Sql:
        return fill("(({0} >> {1}) | (({0} & {2}) << {3}))", word, right, 2**right - 1, 32 - right)

    def padded(octets: Sql) -> Sql:
        bit_count = fill("lpad(to_hex(CAST(length({}) AS BIGINT) * 4), 16, '0')", octets)
        return fill("({0} || '80' || repeat('0', 127 - (length({0}) + 17) % 128) || {1})", octets, bit_count)

    def typed(fields: Sequence[Sql]) -> State:
        return {f"f{index}": fill("CAST({} AS BIGINT)", sql) for index, sql in enumerate(fields)}

    def hashed(message: Sql) -> Sql:
        def step(index: Sql, state: State) -> State:
            *fields, read = state.values()
            sums, (a, b, c, d, e), w = fields[:5], fields[5:10], fields[10:]
            phase = fill("(({} - 1) % 97)", index)
            reading, adding = fill("{} < 16", phase), fill("{} = 96", phase)
            word = fill(
                "CAST(CAST('x' || substr({}, CAST({} AS INTEGER) * 8 + 1, 8) AS BIT(32)) AS BIGINT)", message, read
            )
            stirred = case(
                (fill("{} < 36", phase), fill("(({0} & {1}) | ((~{0}) & {2})) + {3}", b, c, d, 1518500249)),
                (fill("{} < 56", phase), fill("({} # {} # {}) + {}", b, c, d, 1859775393)),
                (fill("{} < 76", phase), fill("(({0} & {1}) | ({0} & {2}) | ({1} & {2})) + {3}", b, c, d, 2400959708)),
                otherwise=fill("({} # {} # {}) + {}", b, c, d, 3395469782),
            )
            mixed = [
                fill("({0} + {1} + {2} + {3}) & {4}", rotated(a, 27), stirred, e, w[0], mask),
                a,
                rotated(b, 2),
                c,
                d,
            ]
            added = [fill("({} + {}) & {}", fields[i], fields[5 + i], mask) for i in range(5)]
            return typed(
                [case((adding, added[i]), otherwise=sums[i]) for i in range(5)]
                + [case((reading, fields[5 + i]), (adding, added[i]), otherwise=mixed[i]) for i in range(5)]
                + [
                    *w[1:],
                    case((reading, word), otherwise=rotated(fill("({} # {} # {} # {})", w[13], w[8], w[2], w[0]), 31)),
                ]
                + [fill("{} + CAST({} AS INTEGER)", read, reading)]
            )

        def result(state: State) -> Sql:
            words = (fill("lpad(to_hex({}), 8, '0')", word) for word in list(state.values())[:5])
            return fill("({})", separated(" || ", words))

        count, start = fill("CAST(length({}) / 128 * 97 AS INTEGER)", message), typed([*initial, *initial, *"0" * 17])
        return when(fill("{} IS NOT NULL", message), iterate(dialect, count, start, step, result))

    return bind(dialect, bind(dialect, call("utf8_hex", text), padded), hashed)
