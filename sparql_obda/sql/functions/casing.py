"""Unicode's full case mappings. DuckDB has only those of one character to one; PostgreSQL may have only ASCII's."""

from __future__ import annotations

import json
from functools import cache

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions import characters
from sparql_obda.sql.primitives import bind, case, spell, substitute

# Outside these, no character is cased or case-ignorable.
_ALPHABETS = ((0, 0x3400), (0xA000, 0xAC00), (0xFB00, 0x1F400), (0xE0000, 0xE0200))


def change_case(dialect: Dialect, text: str, upper: bool) -> str:
    if dialect.name == "spark":
        return f"{'upper' if upper else 'lower'}({text})"

    def changed(x: str) -> str:
        source = x if upper else case((f"strpos({x}, 'Σ') > 0", _with_final_sigmas(dialect, x)), otherwise=x)
        simply = spell(dialect, "ascii_upper" if upper else "ascii_lower", x)
        return case((spell(dialect, "is_ascii", x), simply), (f"{x} IS NOT NULL", _mapped(dialect, source, upper)))

    return bind(dialect, text, changed)


def _mapped(dialect: Dialect, text: str, upper: bool) -> str:
    mapping = characters.case_mapping(upper)
    if dialect.name == "postgresql":
        table = dialect.text(json.dumps(mapping, ensure_ascii=False, separators=(",", ":")))
        each = f"unnest(string_to_array({text}, NULL)) WITH ORDINALITY AS _each(_letter, _place)"
        changed = f"COALESCE(CAST({table} AS JSONB) ->> _letter, _letter)"
        return f"array_to_string(ARRAY(SELECT {changed} FROM {each} ORDER BY _place), '')"
    longer = {old: new for old, new in mapping.items() if len(new) > 1}
    if not upper:
        [(old, new)] = longer.items()
        return f"lower(replace({text}, '{old}', '{new}'))"
    pairs = f"string_split('{' '.join(old + new for old, new in longer.items())}', ' ')"
    expanded = f"list_reduce({pairs}, lambda _text, _pair: replace(_text, _pair[1], _pair[2:]), {text})"
    has_longer = spell(dialect, "search", text, f"'[{''.join(longer)}]'")
    return f"upper({case((has_longer, expanded), otherwise=text)})"


def _with_final_sigmas(dialect: Dialect, text: str) -> str:
    return substitute(dialect, text, _final_sigma(dialect), r"\1ς\2")


@cache
def _final_sigma(dialect: Dialect) -> str:
    """A capital sigma that ends a word. Python shows what is cased or case-ignorable only by how it lowers one."""
    letters = (chr(code) for start, stop in _ALPHABETS for code in range(start, stop))
    either = [c for c in letters if f"A{c}Σ".lower()[-1] == "ς"]
    cased = characters.of(c for c in either if f"{c}Σ".lower()[-1] == "ς")
    before = characters.class_pattern(cased, dialect)
    skipped = characters.class_pattern(characters.difference(characters.of(either), cased), dialect)
    after = characters.class_pattern(characters.complement(characters.of(either)), dialect)
    return f"({before}{skipped}*)Σ({skipped}*(?:{after}|$))"
