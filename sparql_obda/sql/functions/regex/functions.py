"""REGEX and REPLACE."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions.regex import boundaries
from sparql_obda.sql.functions.regex.from_data import MOST_GROUPS, Flags, translated_pattern, translated_replacement
from sparql_obda.sql.functions.regex.parsing import FLAGS, parse_regex, refusal
from sparql_obda.sql.functions.regex.tree import Regex, may_be_empty
from sparql_obda.sql.functions.regex.writing import for_replacement, for_search
from sparql_obda.sql.functions.strings import SIMPLE, constant_text, like
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, case, negation
from sparql_obda.sql.values.slots import STRING_TYPES, UNBOUND, Value, boolean_value
from sparql_obda.sql.values.views import lex_of, text_of

Share = Callable[[Sql], Sql]
_REPLACEMENT_PART = re.compile(r"([^\\$]+)|\\([\\$])|\$([0-9]+)|(.)", re.DOTALL)


def search(dialect: Dialect, share: Share, text: Value, pattern: Value, flags: Value | None = None) -> Value:
    if not _may_apply(text, pattern, flags):
        return UNBOUND
    subject, options = text_of(text, STRING_TYPES, dialect), _flags(dialect, flags)
    if (source := constant_text(pattern)) is None:
        _require_patterns_from_data(dialect)
        own = share(translated_pattern(dialect, text_of(pattern, SIMPLE, dialect), options, replacing=False))
        return boolean_value(call("search", subject, own))

    def test(regex: Regex) -> Sql:
        if not boundaries.has_boundaries(regex):
            return call("search", subject, dialect.pattern(for_search(regex, dialect)))
        written = dialect.pattern(for_search(boundaries.wrapped_regex(regex), dialect))
        return call("search", boundaries.wrapped_text(dialect, subject), written)

    return boolean_value(case(*((c, test(regex)) for c, regex, _ in _readings(dialect, source, options))))


def replace_matches(
    dialect: Dialect, share: Share, text: Value, pattern: Value, replacement: Value, flags: Value | None = None
) -> Value:
    if not _may_apply(text, pattern, replacement, flags):
        return UNBOUND
    subject, options = lex_of(text, dialect), _flags(dialect, flags)
    source, template = constant_text(pattern), constant_text(replacement)
    branches = []
    if source is None or template is None:
        _require_patterns_from_data(dialect)
        rewrite = share(translated_replacement(dialect, text_of(replacement, SIMPLE, dialect), options))
    if source is None:
        own = share(translated_pattern(dialect, text_of(pattern, SIMPLE, dialect), options, replacing=True))
        valid = all_of(negation(call("search", "''", own)), fill("({} IS NOT NULL)", rewrite))
        return like(dialect, text, call("substitute", subject, own, rewrite), valid)
    for condition, regex, letters in _readings(dialect, source, options):
        if may_be_empty(regex.root):
            continue
        if wraps := boundaries.has_boundaries(regex):
            regex = boundaries.wrapped_regex(regex)
        if template is None:
            written, own = (
                _with_all_groups(dialect, regex),
                boundaries.wrapped_text(dialect, rewrite) if wraps else rewrite,
            )
            condition = all_of(condition, fill("({} IS NOT NULL)", rewrite))
        elif (parts := [template] if "q" in letters else _parse_replacement(template, regex.groups)) is not None:
            parts = [boundaries.wrapped_constant(p) if wraps and isinstance(p, str) else p for p in parts]
            written, own = _with_used_groups(dialect, regex, parts)
        else:
            continue
        searched = boundaries.wrapped_text(dialect, subject) if wraps else subject
        result = call("substitute", searched, dialect.pattern(written), own)
        branches.append((condition, boundaries.unwrapped_text(dialect, result) if wraps else result))
    valid = case(*((condition, TRUE) for condition, _ in branches), otherwise=FALSE)
    return like(dialect, text, branches[0][1] if len(branches) == 1 else case(*branches), valid)


def invalid_constant(pattern: str, flags: str, replacing: bool, replacement: str | None) -> str | None:
    """Say why constant arguments always give an error, in a template for the pattern, the flags and the replacement."""
    if set(flags) - set(FLAGS):
        return f"the flags {{1}} are not all among {', '.join(FLAGS)}"
    if (regex := parse_regex(pattern, flags)) is None:
        return "the pattern {0} is not a valid regular expression"
    if replacing and may_be_empty(regex.root):
        return "the pattern {0} matches the empty string"
    if replacement is not None and "q" not in flags and _parse_replacement(replacement, regex.groups) is None:
        return "the replacement {2} is invalid, as $ needs a digit after it, and a backslash $ or another backslash"
    return None


def _require_patterns_from_data(dialect: Dialect) -> None:
    if not dialect.regex.patterns_from_data:
        raise dialect.unsupported("a REGEX or REPLACE whose pattern or replacement is no constant")


def _may_apply(text: Value, *others: Value | None) -> bool:
    return bool(text.types & STRING_TYPES) and all(other is None or other.types & SIMPLE for other in others)


def _flags(dialect: Dialect, flags: Value | None) -> Flags:
    return Flags("''", "") if flags is None else Flags(text_of(flags, SIMPLE, dialect), constant_text(flags))


def _readings(dialect: Dialect, source: str, flags: Flags) -> list[tuple[Sql, Regex, str]]:
    """Parse a constant pattern under each possible set of flags, giving the condition, the regex and the flags."""
    if flags.constant is not None:
        regex = parse_regex(source, flags.constant)
        return [] if regex is None else [(TRUE, regex, flags.constant)]
    signs = {"s": ".", "m": "^$", "x": " \t\n\r"}
    relevant = [flag for flag in FLAGS if flag not in signs or set(signs[flag]) & set(source)]
    readings = []
    for chosen in itertools.product((False, True), repeat=len(relevant)):
        letters = "".join(itertools.compress(relevant, chosen))
        if (regex := parse_regex(source, letters)) is not None:
            tests = (flags.has(flag) if flag in letters else negation(flags.has(flag)) for flag in relevant)
            readings.append((all_of(flags.are_valid(dialect), *tests), regex, letters))
    return readings


def _parse_replacement(template: str, groups: int) -> list[str | int] | None:
    """Split a replacement into texts and group numbers, or return None if it is invalid."""
    parts: list[str | int] = []
    for text, escaped, digits, stray in _REPLACEMENT_PART.findall(template):
        if stray:
            return None
        if not digits:
            parts.append(text or escaped)
            continue
        # Digits that would name a group beyond both the last and the ninth are text.
        digits = digits.lstrip("0") or "0"
        length = max(n for n in range(1, min(len(digits), 9) + 1) if int(digits[:n]) <= max(groups, 9))
        number = int(digits[:length])
        parts += [number if number <= groups else "", digits[length:]]
    return parts


def _with_used_groups(dialect: Dialect, regex: Regex, parts: Sequence[str | int]) -> tuple[str, Sql]:
    used = sorted({part for part in parts if isinstance(part, int) and part})
    if len(used) > MOST_GROUPS:
        raise refusal(regex.source, f"a replacement can use at most {MOST_GROUPS} groups")
    renumbered = [used.index(part) + 1 if isinstance(part, int) and part else part for part in parts]
    return for_replacement(regex, dialect, used), dialect.replacement(renumbered)


def _with_all_groups(dialect: Dialect, regex: Regex) -> str:
    if regex.groups > MOST_GROUPS:
        raise refusal(regex.source, f"a replacement from data can use at most {MOST_GROUPS} groups")
    return for_replacement(regex, dialect, range(1, regex.groups + 1)) + "()" * (MOST_GROUPS - regex.groups)
