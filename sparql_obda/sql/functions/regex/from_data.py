"""Patterns and replacements that come from the data, translated by SQL row by row.

An invalid one is an error of its row. A valid one that needs more than this translation has stops the statement with a
message, as taking it for an error would lose answers in silence.
"""

from __future__ import annotations

import string
from dataclasses import dataclass
from functools import cache

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import RAISES, Sql, call, fill
from sparql_obda.sql.functions import characters
from sparql_obda.sql.functions.regex.classes import NOT_A_LINE_END, escape_class
from sparql_obda.sql.functions.regex.parsing import FLAGS
from sparql_obda.sql.primitives import all_of, any_of, bind, case, map_tokens, matches, null, truth, when
from sparql_obda.sql.types import TEXT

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
_NEEDLESS_ESCAPE = r"""\\([ !"#%&',/:;<=>@_`~])"""
_ONLY_AS_CONSTANT = r"\\[bB]|(?:^|[^\\])[(][?][smixu-]+[:)]"
_VARIANTS = 4
_DEEPEST = 6


@dataclass(frozen=True, slots=True)
class Flags:
    """The flags argument as SQL, and its text if it is a constant."""

    sql: Sql
    constant: str | None

    def are_none(self) -> Sql:
        return fill("({} = '')", self.sql) if self.constant is None else truth(not self.constant)

    def has(self, flag: str) -> Sql:
        return fill("(strpos({}, '{}') > 0)", self.sql, flag) if self.constant is None else truth(flag in self.constant)

    def are_valid(self, dialect: Dialect) -> Sql:
        if self.constant is None:
            return matches(dialect, self.sql, f"[{FLAGS}]*")
        return truth(set(self.constant) <= set(FLAGS))


def translated_pattern(dialect: Dialect, pattern: Sql, flags: Flags, replacing: bool) -> Sql:
    """Translate a pattern, in SQL, to the database's syntax. An invalid pattern gives null."""
    padding = "()" * MOST_GROUPS if replacing else ""
    quoted = dialect.substitute(pattern, r"([\\|.?*+(){}^$\[\]])", r"\\\1")
    spaceless = dialect.substitute(pattern, r"(\[(?:[^\\\]]|\\.)*\]|\\[^ \t\n\r])|[ \t\n\r]", r"\1")
    plain = case((flags.has("q"), quoted), (flags.has("x"), spaceless), otherwise=pattern)
    # A back-reference that reads as the octal escape is one that we refuse anyway.
    apart = dialect.substitute(plain, r"(\\\\)|(\\1)3", r"\1\2")
    octal = fill("replace({}, '\\\\', '{}')", apart, _BACKSLASH)
    prepared = when(flags.are_valid(dialect), dialect.substitute(octal, _NEEDLESS_ESCAPE, r"\1"))

    def checked(source: Sql, shape: Sql, result: Sql) -> Sql:
        extended = call("search", source, dialect.text(_ONLY_AS_CONSTANT))
        malformed = fill("strpos({}, '{}') > 0 OR NOT {}", result, _INVALID, _is_well_formed(dialect, shape))
        invalid = fill("NOT {} AND ({})", extended, malformed)
        unsupported = any_of(
            extended, fill("(strpos({}, '{}') > 0)", result, _UNSUPPORTED), _is_too_hard(dialect, shape, replacing)
        )
        prefix = case((flags.has("m"), f"'{dialect.regex.multiline}'"), otherwise="''")
        return case(
            (fill("{} IS NULL OR {}", source, invalid), null(TEXT)),
            (unsupported, call("raise", fill("'{}' || {} || left({}, 0)", _REFUSAL, pattern, result), traits=RAISES)),
            otherwise=fill("{} || '(?:' || {} || '){}'", prefix, result, padding),
        )

    def translate(source: Sql) -> Sql:
        shape = dialect.substitute(
            dialect.substitute(source, f"{_COUNT}", "{1}"), f"([{{]1[}}]|[(][?]:)|{_ATOM}", r"\1a"
        )
        shape = fill("replace(replace({}, '{{1}}a', '{{1}}'), '(?:a', '(')", shape)
        tokens = map_tokens(dialect, source, f"[(][?]:|{_COUNT}|{_ATOM}|.", lambda token: _token(dialect, token, flags))
        return bind(dialect, shape, lambda s: bind(dialect, tokens, lambda result: checked(source, s, result)))

    is_text = all_of(flags.are_none(), matches(dialect, pattern, r"\^?[^\\|.?*+(){}^$\[\]]*[$]?"))
    return case((is_text, fill("{} || '{}'", pattern, padding)), otherwise=bind(dialect, prepared, translate))


def _is_well_formed(dialect: Dialect, shape: Sql) -> Sql:
    """Test the syntax of `shape`, the pattern with `a` for each atom. One nested too deeply is refused elsewhere."""
    pieces = matches(dialect, shape, f"(?:[a^$)](?:{_QUANTIFIER})?|[(|])*")
    return fill("({} AND ({} OR {}))", pieces, matches(dialect, shape, _balanced()), _is_deep(dialect, shape))


def _balanced() -> str:
    pattern = "[^()]*"
    for _ in range(_DEEPEST):
        pattern = f"(?:[^()]|[(]{pattern}[)])*"
    return pattern


def _is_deep(dialect: Dialect, shape: Sql) -> Sql:
    opened, closed = (fill("length(replace({}, '{}', ''))", shape, other) for other in ")(")
    many = call("search", shape, f"'(?:[(][^(]*){{{_DEEPEST + 1}}}'")
    return fill("({} = {} AND {} AND NOT {})", opened, closed, many, matches(dialect, shape, _balanced()))


def _is_too_hard(dialect: Dialect, shape: Sql, replacing: bool) -> Sql:
    hard = ["[$^][?*+{]", "[)][{]"]
    if replacing:
        hard += [f"(?:[(][^(]*){{{MOST_GROUPS + 1}}}", "[?*}|(][)]+[*+]"]
    if replacing and dialect.regex.prefers_longest:
        # With one greedy repetition of one character at most, the longest match is the first.
        hard += ["[|]", "[?*+{].*[?*+{]", "[)][?*+]"]
    return any_of(call("search", shape, dialect.text("|".join(hard))), _is_deep(dialect, shape))


def _token(dialect: Dialect, token: Sql, flags: Flags) -> Sql:
    def pattern(members: characters.Characters) -> Sql:
        return dialect.text(characters.class_pattern(members, dialect))

    def count(index: int) -> Sql:
        return call("try_cast", fill("NULLIF(split_part(trim({}, '{{}}'), ',', {}), '')", token, index), "INTEGER")

    counted = case(
        (fill("NOT {}", matches(dialect, token, "[{][0-9]{1,2}(?:,[0-9]{0,2})?[}]")), f"'{_UNSUPPORTED}'"),
        (fill("{} > {}", count(1), count(2)), f"'{_INVALID}'"),
        otherwise=dialect.substitute(token, "([{,])0([0-9])", r"\1\2"),
    )
    # An escape or a letter is a class of one member, and a capital escape its complement.
    as_class = case(
        (fill("left({}, 1) = '['", token), token),
        (matches(dialect, token, r"\\[SDWIC]"), fill("'[^' || {} || ']'", call("ascii_lower", token))),
        otherwise=fill("'[' || {} || ']'", token),
    )
    return case(
        (
            fill("{} = '.'", token),
            case((flags.has("s"), pattern(characters.EVERYTHING)), otherwise=pattern(NOT_A_LINE_END)),
        ),
        (matches(dialect, token, "[(][?]:|[|?*+()^$]"), token),
        (matches(dialect, token, _COUNT), counted),
        (matches(dialect, token, rf"\\[1-9]|{_MEMBERS}-{_CLASS}"), f"'{_UNSUPPORTED}'"),
        (matches(dialect, token, rf"[\\\[\]{{}}]|\[\^\]|{_MEMBERS}\]\]+"), f"'{_INVALID}'"),
        otherwise=bind(dialect, as_class, lambda text: _class(dialect, text, flags)),
    )


def _class(dialect: Dialect, token: Sql, flags: Flags) -> Sql:
    opening = fill("CASE WHEN left({}, 2) = '[^' THEN '[^' ELSE '[' END", token)
    inside = fill("substr(left({}, -1), length({}) + 1)", token, opening)
    part = rf"{_PROPERTY}|\\[sdwicSDWIC]|{_CHARACTER}(?:-{_CHARACTER})?"
    return fill(
        "({} || {} || ']')", opening, map_tokens(dialect, inside, part, lambda text: _class_part(dialect, text, flags))
    )


def _class_part(dialect: Dialect, part: Sql, flags: Flags) -> Sql:
    escapes = [
        (fill("{} = '\\{}'", part, letter), dialect.text(characters.class_members(escape_class(letter), dialect)))
        for letter in "sdwic"
    ]
    letters = string.ascii_lowercase + string.ascii_uppercase
    both_cases = fill("{0} || translate({0}, '{1}', '{2}')", part, letters, letters.swapcase())
    place = fill("strpos({}, {})", dialect.text(_variants()), part)

    def variants_at(at: Sql) -> Sql:
        group = call("quotient", fill("({} - 1)", at), str(_VARIANTS))
        start = fill("{} * {} + 1", group, _VARIANTS)
        return case(
            (fill("{} = 0", at), part),
            otherwise=fill("substr({}, {}, {})", dialect.text(_variants()), start, _VARIANTS),
        )

    ignoring_case = case(
        (fill("length({}) = 1", part), bind(dialect, place, variants_at)),
        (matches(dialect, part, "[a-z]-[a-z]|[A-Z]-[A-Z]"), both_cases),
        (matches(dialect, part, "[0-9]-[0-9]"), part),
        otherwise=f"'{_UNSUPPORTED}'",
    )
    is_range = matches(dialect, part, r"[^\\^-]-[^\\-]")
    return case(
        *escapes,
        (fill("{} IN ('-', '^')", part), fill("'\\' || {}", part)),
        (matches(dialect, part, _ESCAPE), part),
        (fill("length({}) > 1 AND NOT {}", part, is_range), f"'{_UNSUPPORTED}'"),
        (fill("ascii({0}) > ascii(right({0}, 1))", part), f"'{_INVALID}'"),
        (flags.has("i"), ignoring_case),
        otherwise=part,
    )


@cache
def _variants() -> str:
    """Concatenate the groups of characters that differ only in case, each padded to the same width."""
    groups = sorted(set(characters.case_variants().values()), key=lambda group: (-len(group), group))
    return "".join(group.ljust(_VARIANTS, group[0]) for group in groups)


def translated_replacement(dialect: Dialect, replacement: Sql, flags: Flags) -> Sql:
    """Translate a replacement, in SQL, for a pattern with `MOST_GROUPS` groups. An invalid one gives null."""

    def piece(token: Sql) -> Sql:
        whole = dialect.text(dialect.regex.whole_match)
        digits = fill("ltrim({}, '$0')", token)
        group = case((fill("{} = ''", digits), whole), otherwise=fill("'\\' || {}", digits))
        return case((fill("left({}, 1) = '$'", token), group), (fill("{} = '\\$'", token), "'$'"), otherwise=token)

    valid = matches(dialect, replacement, r"(?:[^\\$]|\\[\\$]|[$][0-9])*")
    pieces = map_tokens(dialect, replacement, r"[^\\$]+|\\.|[$][0-9]+", piece)
    return case((flags.has("q"), fill("replace({}, '\\', '\\\\')", replacement)), (valid, pieces), sql_type=TEXT)
