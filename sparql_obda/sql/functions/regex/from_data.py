"""Patterns and replacements that come from the data, translated by SQL row by row.

An invalid one is an error of its row. A valid one that needs more than this translation has stops the statement with a
message, as taking it for an error would lose answers in silence.
"""

from __future__ import annotations

import string
from dataclasses import dataclass
from functools import cache

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions import characters
from sparql_obda.sql.functions.regex.classes import NOT_A_LINE_END, escape_class
from sparql_obda.sql.functions.regex.parsing import FLAGS
from sparql_obda.sql.functions.regex.writing import MULTILINE
from sparql_obda.sql.primitives import (
    all_of,
    any_of,
    bind,
    case,
    map_tokens,
    matches,
    spell,
    substitute,
    truth,
    when,
)

MOST_GROUPS = 9
"""A replacement may name a group that the pattern lacks, so patterns are padded with this many empty ones."""

_REFUSAL = "this regular expression is supported only as a constant of the query, not from data: "

# Tokens leave these marks, which no pattern has once each escaped backslash is written in octal.
_INVALID, _UNSUPPORTED = r"\!", r"\~"
_BACKSLASH = r"\134"

_ESCAPE = r"\\(?:134|[nrt|.?*+(){}^$\[\]-])"
_PROPERTY = r"\\[pP][{][A-Za-z0-9-]+[}]"
_CHARACTER = rf"(?:[^\\\[\]]|{_ESCAPE})"
_MEMBERS = rf"\[(?:{_CHARACTER}|\\[sdwicSDWIC]|{_PROPERTY})+"
_CLASS = rf"(?:{_MEMBERS}-)*{_MEMBERS}\]+"
_COUNT = "[{][0-9]+(?:,[0-9]*)?[}]"
_ATOM = rf"{_CLASS}|{_PROPERTY}|{_ESCAPE}|\\[sdwicSDWIC1-9]|[^\\\[\]|?*+(){{}}^$]"
_QUANTIFIER = f"(?:[?*+]|{_COUNT})[?]?"
_VARIANTS = 4
_DEEPEST = 6


@dataclass(frozen=True, slots=True)
class Flags:
    """The flags argument as SQL, and its text if it is a constant."""

    sql: str
    constant: str | None

    def are_none(self) -> str:
        return f"({self.sql} = '')" if self.constant is None else truth(not self.constant)

    def has(self, flag: str) -> str:
        return f"(strpos({self.sql}, '{flag}') > 0)" if self.constant is None else truth(flag in self.constant)

    def are_valid(self, dialect: Dialect) -> str:
        if self.constant is None:
            return matches(dialect, self.sql, f"[{FLAGS}]*")
        return truth(set(self.constant) <= set(FLAGS))


def translated_pattern(dialect: Dialect, pattern: str, flags: Flags, replacing: bool) -> str:
    """The database's own pattern, or null for an invalid one."""
    padding = "()" * MOST_GROUPS if replacing else ""
    quoted = substitute(dialect, pattern, r"([\\|.?*+(){}^$\[\]])", r"\\\1")
    spaceless = substitute(dialect, pattern, r"(\[(?:[^\\\]]|\\.)*\]|\\[^ \t\n\r])|[ \t\n\r]", r"\1")
    plain = case((flags.has("q"), quoted), (flags.has("x"), spaceless), otherwise=pattern)
    # A back-reference that reads as the octal escape is one that we refuse anyway.
    apart = substitute(dialect, plain, r"(\\\\)|(\\1)3", r"\1\2")
    prepared = when(flags.are_valid(dialect), f"replace({apart}, '\\\\', '{_BACKSLASH}')")

    def checked(source: str, shape: str, result: str) -> str:
        invalid = f"strpos({result}, '{_INVALID}') > 0 OR NOT {_is_well_formed(dialect, shape)}"
        unsupported = any_of(f"(strpos({result}, '{_UNSUPPORTED}') > 0)", _is_too_hard(dialect, shape, replacing))
        prefix = case((flags.has("m"), f"'{MULTILINE[dialect.name]}'"), otherwise="''")
        return case(
            (f"{source} IS NULL OR {invalid}", "CAST(NULL AS TEXT)"),
            (unsupported, _refuse(dialect, f"'{_REFUSAL}' || {pattern} || left({result}, 0)")),
            otherwise=f"{prefix} || '(?:' || {result} || '){padding}'",
        )

    def translate(source: str) -> str:
        shape = substitute(
            dialect, substitute(dialect, source, f"{_COUNT}", "{1}"), f"([{{]1[}}]|[(][?]:)|{_ATOM}", r"\1a"
        )
        shape = f"replace(replace({shape}, '{{1}}a', '{{1}}'), '(?:a', '(')"
        tokens = map_tokens(dialect, source, f"[(][?]:|{_COUNT}|{_ATOM}|.", lambda token: _token(dialect, token, flags))
        return bind(dialect, shape, lambda s: bind(dialect, tokens, lambda result: checked(source, s, result)))

    is_text = all_of(flags.are_none(), matches(dialect, pattern, r"\^?[^\\|.?*+(){}^$\[\]]*[$]?"))
    return case((is_text, f"{pattern} || '{padding}'"), otherwise=bind(dialect, prepared, translate))


def _refuse(dialect: Dialect, message: str) -> str:
    return f"error({message})" if dialect.name == "duckdb" else f"CAST(CAST({message} AS INTEGER) AS TEXT)"


def _is_well_formed(dialect: Dialect, shape: str) -> str:
    """`shape` is the pattern with `a` for each atom. Past the depth that is checked here, it is refused."""
    pieces = matches(dialect, shape, f"(?:[a^$)](?:{_QUANTIFIER})?|[(|])*")
    return f"({pieces} AND ({matches(dialect, shape, _balanced())} OR {_is_deep(dialect, shape)}))"


def _balanced() -> str:
    pattern = "[^()]*"
    for _ in range(_DEEPEST):
        pattern = f"(?:[^()]|[(]{pattern}[)])*"
    return pattern


def _is_deep(dialect: Dialect, shape: str) -> str:
    opened, closed = (f"length(replace({shape}, '{other}', ''))" for other in ")(")
    many = spell(dialect, "search", shape, f"'(?:[(][^(]*){{{_DEEPEST + 1}}}'")
    return f"({opened} = {closed} AND {many} AND NOT {matches(dialect, shape, _balanced())})"


def _is_too_hard(dialect: Dialect, shape: str, replacing: bool) -> str:
    hard = ["[$^][?*+{]", "[)][{]"]
    if replacing:
        hard += [f"(?:[(][^(]*){{{MOST_GROUPS + 1}}}", "[?*}|(][)]+[*+]"]
    if replacing and dialect.name == "postgresql":
        # With one greedy repetition of one character at most, the longest match is the first.
        hard += ["[|]", "[?*+{].*[?*+{]", "[)][?*+]"]
    return any_of(spell(dialect, "search", shape, dialect.text("|".join(hard))), _is_deep(dialect, shape))


def _token(dialect: Dialect, token: str, flags: Flags) -> str:
    def pattern(members: characters.Characters) -> str:
        return dialect.text(characters.class_pattern(members, dialect))

    def count(index: int) -> str:
        return spell(dialect, "cast", f"NULLIF(split_part(trim({token}, '{{}}'), ',', {index}), '')", "INTEGER")

    counted = case(
        (f"NOT {matches(dialect, token, '[{][0-9]{1,2}(?:,[0-9]{0,2})?[}]')}", f"'{_UNSUPPORTED}'"),
        (f"{count(1)} > {count(2)}", f"'{_INVALID}'"),
        otherwise=substitute(dialect, token, "([{,])0([0-9])", r"\1\2"),
    )
    # An escape or a letter is a class of one member, and a capital escape its complement.
    as_class = case(
        (f"left({token}, 1) = '['", token),
        (matches(dialect, token, r"\\[SDWIC]"), f"'[^' || {spell(dialect, 'ascii_lower', token)} || ']'"),
        otherwise=f"'[' || {token} || ']'",
    )
    return case(
        (f"{token} = '.'", case((flags.has("s"), pattern(characters.EVERYTHING)), otherwise=pattern(NOT_A_LINE_END))),
        (matches(dialect, token, "[(][?]:|[|?*+()^$]"), token),
        (matches(dialect, token, _COUNT), counted),
        (matches(dialect, token, rf"\\[1-9]|{_MEMBERS}-{_CLASS}"), f"'{_UNSUPPORTED}'"),
        (matches(dialect, token, rf"[\\\[\]{{}}]|\[\^\]|{_MEMBERS}\]\]+"), f"'{_INVALID}'"),
        otherwise=bind(dialect, as_class, lambda text: _class(dialect, text, flags)),
    )


def _class(dialect: Dialect, token: str, flags: Flags) -> str:
    opening = f"CASE WHEN left({token}, 2) = '[^' THEN '[^' ELSE '[' END"
    inside = f"substr(left({token}, -1), length({opening}) + 1)"
    part = rf"{_PROPERTY}|\\[sdwicSDWIC]|{_CHARACTER}(?:-{_CHARACTER})?"
    return f"({opening} || {map_tokens(dialect, inside, part, lambda text: _class_part(dialect, text, flags))} || ']')"


def _class_part(dialect: Dialect, part: str, flags: Flags) -> str:
    escapes = [
        (f"{part} = '\\{letter}'", dialect.text(characters.class_members(escape_class(letter), dialect)))
        for letter in "sdwic"
    ]
    letters = string.ascii_lowercase + string.ascii_uppercase
    both_cases = f"{part} || translate({part}, '{letters}', '{letters.swapcase()}')"
    place = f"strpos({dialect.text(_variants())}, {part})"
    start = f"{spell(dialect, 'quotient', '({0} - 1)', str(_VARIANTS))} * {_VARIANTS} + 1"
    variants = bind(
        dialect,
        place,
        lambda at: case(
            (f"{at} = 0", part), otherwise=f"substr({dialect.text(_variants())}, {start.format(at)}, {_VARIANTS})"
        ),
    )
    ignoring_case = case(
        (f"length({part}) = 1", variants),
        (matches(dialect, part, "[a-z]-[a-z]|[A-Z]-[A-Z]"), both_cases),
        (matches(dialect, part, "[0-9]-[0-9]"), part),
        otherwise=f"'{_UNSUPPORTED}'",
    )
    is_range = matches(dialect, part, r"[^\\^-]-[^\\-]")
    return case(
        *escapes,
        (f"{part} IN ('-', '^')", f"'\\' || {part}"),
        (matches(dialect, part, _ESCAPE), part),
        (f"length({part}) > 1 AND NOT {is_range}", f"'{_UNSUPPORTED}'"),
        (f"ascii({part}) > ascii(right({part}, 1))", f"'{_INVALID}'"),
        (flags.has("i"), ignoring_case),
        otherwise=part,
    )


@cache
def _variants() -> str:
    """The characters that differ only in case, in groups of one width."""
    groups = sorted(set(characters.case_variants().values()), key=lambda group: (-len(group), group))
    return "".join(group.ljust(_VARIANTS, group[0]) for group in groups)


def translated_replacement(dialect: Dialect, replacement: str, flags: Flags) -> str:
    """The database's own replacement for a pattern with `MOST_GROUPS` groups, or null for an invalid one."""

    def piece(token: str) -> str:
        whole = r"'\0'" if dialect.name == "duckdb" else r"'\&'"
        digits = f"ltrim({token}, '$0')"
        group = case((f"{digits} = ''", whole), otherwise=f"'\\' || {digits}")
        return case((f"left({token}, 1) = '$'", group), (f"{token} = '\\$'", "'$'"), otherwise=token)

    valid = matches(dialect, replacement, r"(?:[^\\$]|\\[\\$]|[$][0-9])*")
    pieces = map_tokens(dialect, replacement, r"[^\\$]+|\\.|[$][0-9]+", piece)
    return case((flags.has("q"), f"replace({replacement}, '\\', '\\\\')"), (valid, pieces), sql_type="TEXT")
