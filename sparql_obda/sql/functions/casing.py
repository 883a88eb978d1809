"""Unicode's full case mappings, for the databases whose own are incomplete."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions import characters
from sparql_obda.sql.primitives import bind, case

# Outside these, no character is cased or case-ignorable.
_ALPHABETS = ((0, 0x3400), (0xA000, 0xAC00), (0xFB00, 0x1F400), (0xE0000, 0xE0200))


def change_case(dialect: Dialect, text: Sql, upper: bool, mapped: Callable[[Sql], Sql]) -> Sql:
    """Implement `Dialect.change_case` by `mapped`, which changes each character without regard to its neighbours."""

    def changed(x: Sql) -> Sql:
        source = (
            x
            if upper
            else case((fill("{} > 0", call("strpos", x, "'Σ'")), _with_final_sigmas(dialect, x)), otherwise=x)
        )
        simply = call("ascii_upper" if upper else "ascii_lower", x)
        return case((call("is_ascii", x), simply), (fill("{} IS NOT NULL", x), mapped(source)))

    return bind(dialect, text, changed)


def _with_final_sigmas(dialect: Dialect, text: Sql) -> Sql:
    return dialect.substitute(text, _final_sigma(dialect), r"\1ς\2")


@cache
def _final_sigma(dialect: Dialect) -> str:
    """Build a regex for a capital sigma that ends a word. Python shows which letters are cased only through `lower`."""
    letters = (chr(code) for start, stop in _ALPHABETS for code in range(start, stop))
    either = [c for c in letters if f"A{c}Σ".lower()[-1] == "ς"]
    cased = characters.of(c for c in either if f"{c}Σ".lower()[-1] == "ς")
    before = characters.class_pattern(cased, dialect)
    skipped = characters.class_pattern(characters.difference(characters.of(either), cased), dialect)
    after = characters.class_pattern(characters.complement(characters.of(either)), dialect)
    return f"({before}{skipped}*)Σ({skipped}*(?:{after}|$))"
