"""The dialect interface: capabilities, function spellings, and operations that databases compute differently.

Each database has one subclass in `dialects/`. Other code asks for a capability, and never which database it is.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from sparql_obda.errors import QueryError
from sparql_obda.rdf.terms import Term
from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sql.expression import (
    Argument,
    Column,
    Composite,
    Expression,
    Local,
    Sql,
    TableName,
    call,
    commas,
    fill,
    parsed_template,
)
from sparql_obda.sql.types import DOUBLE, Format, Raw

Cell = int | str | None
State = Mapping[str, Sql]
"""A loop's state has the SQL for each of its variables, by name."""
LoopStep = Callable[[Sql, State], State]
LoopResult = Callable[[State], Sql]

STANDARD_SPELLINGS = {
    "text": "TEXT",
    "float": "FLOAT4",
    "double": "FLOAT8",
    "try_cast": "TRY_CAST({0} AS {1})",
    "by_code_point": "{0}",
    "strpos": "strpos({0}, {1})",
    "starts_with": "starts_with({0}, {1})",
    "ltrim": "ltrim({0}, {1})",
    "rtrim": "rtrim({0}, {1})",
    "trim": "trim({0}, {1})",
    "is_ascii": "(octet_length({0}) = length({0}))",
    "ascii_lower": "lower({0})",
    "ascii_upper": "upper({0})",
    "is_negative": "atan2({0}, -1) < 0",
    "left": "left({0}, {1})",
    "right": "right({0}, {1})",
    "boolean_text": "CAST({0} AS {1})",
    "to_double": "CAST({0} AS {1})",
    "negate": "(-{0})",
    "scaled_difference": "({0} - {1})",
    "small_quotient": "CAST(div({0}, {1}) AS BIGINT)",
    "md5": "md5({0})",
    "array": "ARRAY[{0}]",
    "element": "({0})[{1}]",
    "row": "ROW({0})",
    "random": "random()",
    "row_key": "row_number() OVER ()",
    "any_order": "",
    "exact_sum": "sum({0})",
    **{name: f"{name}({{0}})" for name in ("var_samp", "var_pop", "stddev_samp", "stddev_pop")},
    "string_agg": "string_agg({0}, {1})",
    "ordered_string_agg": "string_agg({0}, {1} ORDER BY {2})",
    "recursive_text": "CAST({0} AS TEXT)",
    "materialised": "MATERIALIZED ",
    "barrier": " OFFSET 0",
    "no_limit": "",
}
"""Most databases spell these calls alike. docs/architecture.md lists those that each dialect must add."""


@dataclass(frozen=True, slots=True)
class RegexSyntax:
    """How a database's regular expressions differ from RE2's."""

    multiline: str = "(?m)"
    end_of_text: str = "$"
    word_boundary: str = "b"
    """This is the letter of the escape, whose capital is its opposite."""
    code_point: str = "\\x{:02x}"
    whole_match: str = "\\0"
    """This stands for the whole match in a replacement."""
    largest_count: int = 1000
    limits_nested_counts: bool = False
    """Whether `largest_count` holds for the product of nested counts too."""
    back_references: bool = True
    prefers_longest: bool = False
    """Whether it takes the longest match, where XPath takes the first alternative that succeeds."""
    named_groups: bool = False
    """Whether a replacement has to refer to groups by name."""
    patterns_from_data: bool = True


class Dialect(ABC):
    title: ClassVar[str]
    """This names the database in messages."""
    spellings: ClassVar[Mapping[str, str]]
    """This has an SQL template for each `call`. A call that is missing is refused by name, never approximated."""
    regex: ClassVar[RegexSyntax]
    costs: ClassVar[Constants]
    """These are the cost model's default constants, which apply until `calibrate` has fitted them."""
    exact_type: ClassVar[str]
    """This is the SQL type of integers and of scaled decimals."""
    largest_exact: ClassVar[int] = 2**127
    aborts: ClassVar[bool] = False
    """Whether a statement fails where it cannot hold a value exactly, so that another engine has to run the query."""

    # What statements may contain.
    holds_nul: ClassVar[bool] = True
    largest_limit: ClassVar[int | None] = None
    most_columns: ClassVar[float] = math.inf
    """A wider answer is selected as one column, with the call `packed`, which the session unpacks."""
    longest_in_list: ClassVar[int] = 2000
    """A longer list of numbers is quicker as a constant table."""
    recursion: ClassVar[bool] = True
    """Whether WITH RECURSIVE ends on a cycle, and stops early when its reader has enough rows."""
    materialises: ClassVar[bool] = True
    """Whether a common table expression is computed once, however often it is read."""
    arrays_of_rows: ClassVar[bool] = True
    """Whether it has `unnest` of parallel arrays, and an ordered `array_agg`."""
    subqueries_anywhere: ClassVar[bool] = False
    """Whether an operand may hold a subquery or raise an error even inside `let` and `checked`."""
    windows_over_expressions: ClassVar[bool] = True
    arg_min: ClassVar[bool] = False
    """Whether it can pick a struct by `arg_min`, which saves MIN and MAX a window."""
    sum_raises_on_overflow: ClassVar[bool] = False
    lowers_only_ascii: ClassVar[bool] = False
    """Whether `ascii_lower` leaves all other letters alone."""

    # How it plans and stores.
    obeys_join_order: ClassVar[bool] = False
    """Whether a session can make it join in the written order."""
    needs_row_estimates: ClassVar[bool] = False
    """Whether it underestimates joins so much that it needs cardinality hints, written with the call `no_rows`."""
    keeps_plans: ClassVar[bool] = False
    """Whether it can plan a statement once for all values of its arguments."""
    nested_loops: ClassVar[bool] = False
    """Whether all joins are to be nested loops, in an order that a pass chooses."""
    lateral_joins: ClassVar[bool] = False
    """Whether nested loops are written with LATERAL, and not with a table function."""
    stable_slices: ClassVar[bool] = False
    """Whether a store's query has two plans, so that LIMIT and OFFSET must pick the same rows in each."""
    indexes: ClassVar[bool] = False
    """Whether rows are found through indexes, rather than through the sort order of their table."""
    term_hashes: ClassVar[bool] = False
    """Whether a store needs the table `term_hashes` to find a term's id."""
    mutable_tables: ClassVar[bool] = True
    """Whether rows can be deleted without writing their table anew."""

    # Users' own tables.
    sqlglot_name: ClassVar[str | None] = None
    """This is sqlglot's name for the dialect. If it is None, mappings are refused."""
    ignores_case: ClassVar[bool] = False
    """Whether names that differ only in case are the same, even in quotes."""
    raw_types: ClassVar[Mapping[Raw, str]] = {}
    """This gives, for each kind of number, an SQL type that holds all its values."""
    largest_raw_integer: ClassVar[int] = 2**63
    unbounded_decimals: ClassVar[bool] = False
    """Whether decimals can have any size, and can be NaN or infinite."""
    leading_zero: ClassVar[bool] = True
    """Whether 0.5 is written with its zero even if its type has no digit before the point."""
    records_hide_nulls: ClassVar[bool] = False
    """Whether IS NOT NULL is false of a record that has a null field."""
    before_christ: ClassVar[str] = "{day} {clock} BC"

    def unsupported(self, feature: str) -> QueryError:
        return QueryError(f"{feature} is not supported on {self.title}")

    def check_function(self, name: str) -> None:  # noqa: B027
        """Refuse a SPARQL function whose SQL this database would read in another way."""

    def check_constant(self, term: Term) -> None:  # noqa: B027
        """Refuse a constant that expressions cannot hold."""

    def marker(self, number: int, value: int | str) -> str:
        """Write the place of a statement's argument, counting from 1."""
        return f"CAST(${number} AS {'TEXT' if isinstance(value, str) else 'BIGINT'})"

    def text(self, value: str) -> str:
        """Write a string constant. Users' text enters SQL only through here, or as an `Argument`."""
        if "\0" not in value:
            return self.quoted(value)
        if not self.holds_nul:
            raise QueryError(f"{self.title}'s text cannot hold the character NUL (U+0000)")
        return "(" + " || chr(0) || ".join(map(self.quoted, value.split("\0"))) + ")"

    def quoted(self, value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    def write(self, sql: Sql, out: list[str], leaf: Callable[[Expression], None]) -> None:
        """Append the expression's text to `out`. `leaf` does so for the leaves that only the caller knows."""
        if isinstance(sql, str):
            out.append(sql)
        elif isinstance(sql, Column):
            out.append(sql.text)
        elif isinstance(sql, Composite):
            for part in sql.parts if sql.name is None else self._spelled(sql.name, sql.parts):
                if isinstance(part, str):
                    out.append(part)
                else:
                    self.write(part, out, leaf)
        elif isinstance(sql, Local):
            out.append(sql.name)
        else:
            leaf(sql)

    def render(self, sql: Sql, own: Callable[[Expression], str | None] | None = None) -> str:
        """Return the text of SQL with no unbound parameter. `own` may write table names and arguments otherwise."""
        if isinstance(sql, str):
            return sql
        out: list[str] = []

        def leaf(expression: Expression) -> None:
            if own is not None and (text := own(expression)) is not None:
                out.append(text)
            elif isinstance(expression, Argument):
                value = expression.value
                out.append(self.text(value) if isinstance(value, str) else str(value))
            else:
                assert isinstance(expression, TableName), f"{expression!r} is not bound"
                out.append(expression.sql)

        self.write(sql, out, leaf)
        return "".join(out)

    def for_look_ups(self) -> Dialect:
        """Return the variant in which a store's look-ups are written, if the dialect `keeps_plans`."""
        return self

    def parameterised(self, sql: Sql, values: list[int | str]) -> str:
        """Return the text with a marker for each argument, and add their values to the list."""

        def marker(leaf: Expression) -> str | None:
            if not isinstance(leaf, Argument):
                return None
            values.append(leaf.value)
            return self.marker(len(values), leaf.value)

        return (marker(sql) or "") if isinstance(sql, Argument) else self.render(sql, marker)

    def _spelled(self, name: str, operands: Sequence[Sql]) -> list[Sql]:
        if name not in self.spellings:
            raise self.unsupported(f"the function {name}")
        return [part if isinstance(part, str) else operands[part] for part in parsed_template(self.spellings[name])]

    # Constant tables, local variables and loops.

    def small_table(self, rows: str, columns: Mapping[str, Sql]) -> Sql:
        """Select the rows of a VALUES list."""
        typed = commas(fill("CAST({0} AS {1}) AS {0}", name, type_) for name, type_ in columns.items())
        return fill("SELECT {} FROM (VALUES {}) AS v({})", typed, rows, ", ".join(columns))

    @abstractmethod
    def large_table(self, rows: Sequence[Sequence[Cell]], columns: Mapping[str, Sql]) -> Sql:
        """Select constant rows from a few long strings, which a database reads far faster than VALUES."""

    def is_among(self, sql: Sql, texts: Sequence[str], sql_type: Sql | None) -> Sql:
        """Test for membership among constants, which are cast to `sql_type` unless they are strings."""
        constants = (self.text(t) if sql_type is None else fill("CAST('{}' AS {})", t, sql_type) for t in texts)
        return fill("({} IN ({}))", sql, commas(constants))

    @abstractmethod
    def let(self, local: Local, value: Sql, body: Sql) -> Sql:
        """Evaluate `body` with the local variable bound to `value`."""

    @abstractmethod
    def loop(self, local: Local, count: Sql, start: State, step: LoopStep, result: LoopResult) -> Sql:
        """Implement `primitives.iterate`, with the state in the fields of `local`."""

    def map_matches(self, local: Local, text: Sql, pattern: str, change: Callable[[Sql], Sql]) -> Sql:
        """Implement `primitives.map_tokens`, with each match in `local`."""
        raise self.unsupported("rewriting each match of a pattern")

    # Integers and decimals, as `values.exact` represents them. A result that does not fit is null.

    @property
    def scaled_type(self) -> str:
        """Return the SQL type of decimals and instants."""
        return self.exact_type

    def exact_number(self, digits: Sql, scaled: bool) -> Sql:
        """Read an integer that is in range, which is a decimal's or an instant's if it is `scaled`."""
        return fill("CAST({} AS {})", digits, self.exact_type)

    @abstractmethod
    def checked(self, sql: Sql) -> Sql:
        """Guard an exact operation, so that it gives null where it overflows."""

    def operate_exact(self, operator: str, left: Sql, right: Sql) -> Sql:
        """Add, subtract or multiply integers."""
        return self.checked(fill("{} {} {}", left, operator, right))

    def operate_scaled(self, operator: str, left: Sql, right: Sql) -> Sql:
        """Add or subtract decimals."""
        return self.operate_exact(operator, left, right)

    def parse_integer(self, numeral: Sql) -> Sql:
        return call("try_cast", numeral, self.exact_type)

    @abstractmethod
    def decimal_text(self, decimal: Sql) -> Sql:
        """Write the canonical form of XSD 1.1, in which a whole number has no point."""

    @abstractmethod
    def whole_part(self, decimal: Sql) -> Sql:
        """Truncate a decimal to an integer."""

    @abstractmethod
    def multiply_decimals(self, left: Sql, right: Sql) -> Sql:
        """Multiply two decimals, truncating the product after the last decimal place."""

    @abstractmethod
    def divide_exact(self, dividend: Sql, divisor: Sql) -> Sql:
        """Divide two integers, or two decimals. The quotient is a decimal, truncated after the last place."""

    # Floating point, by IEEE 754. Nothing raises.

    def parse_floating(self, numeral: Sql, format_: Format) -> Sql:
        """Read a valid lexical form of any numeric type, as a double."""
        return fill("CAST({} AS {})", call("try_cast", numeral, format_.sql_type), DOUBLE)

    @abstractmethod
    def operate_floating(self, operator: str, left: Sql, right: Sql, format_: Format) -> Sql:
        """Apply + - * or / in double precision to numbers of the format."""

    def round_floating(self, direction: str, double: Sql) -> Sql:
        """Round to a whole double, in the direction floor, ceil or trunc."""
        return fill("{}({})", direction, double)

    @abstractmethod
    def floating_to_integer(self, double: Sql) -> Sql:
        """Truncate a double to an integer exactly. The SQL of `double` may be repeated."""

    @abstractmethod
    def shortest_numeral(self, double: Sql, format_: Format) -> Sql:
        """Write the shortest numeral that reads back as this finite number. `double` may be repeated."""

    # Text.

    @abstractmethod
    def change_case(self, text: Sql, upper: bool) -> Sql:
        """Apply Unicode's full case mapping."""

    @abstractmethod
    def encode_for_uri(self, text: Sql) -> Sql: ...

    def digest(self, algorithm: str, text: Sql) -> Sql:
        return call(algorithm, text)

    def pattern(self, pattern: str) -> Sql:
        """Write a regular expression, which is in this dialect's syntax, as a constant."""
        return self.text(pattern)

    def replacement(self, parts: Sequence[str | int]) -> Sql:
        """Write a replacement of texts and the numbers of groups, where 0 is the whole match."""
        written = (
            p.replace("\\", "\\\\") if isinstance(p, str) else f"\\{p}" if p else self.regex.whole_match for p in parts
        )
        return self.text("".join(written))

    def substitute(self, text: Sql, pattern: str, replacement: str) -> Sql:
        """Replace each match of a pattern that all the databases read alike, and that has no bracket as a character."""
        return call("substitute", text, self.text(pattern), self.text(replacement))

    # Users' own tables.

    def scaled_raw(self, kind: Raw, column: Sql) -> Sql:
        """Scale a number, or a time's seconds since 1970, by 10^18, giving null unless that is an exact integer."""
        raise self.unsupported("--mapping")


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
