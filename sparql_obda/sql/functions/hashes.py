"""The hash functions. PostgreSQL has no SHA-1, and DuckDB no SHA-384 or SHA-512: those are loops, after FIPS 180-4."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions.strings import SIMPLE, constant_text
from sparql_obda.sql.primitives import State, bind, case, iterate, when
from sparql_obda.sql.values.slots import UNBOUND, Value, may_fail, written
from sparql_obda.sql.values.values import constant_value
from sparql_obda.sql.values.views import text_of

ALGORITHMS = ("md5", "sha1", "sha256", "sha384", "sha512")

_BUILT_IN = {
    "duckdb": {"md5": "md5({})", "sha1": "sha1({})", "sha256": "sha256({})"},
    "postgresql": {"md5": "md5({})"}
    | {name: f"encode({name}(convert_to({{}}, 'UTF8')), 'hex')" for name in ("sha256", "sha384", "sha512")},
    "spark": {"md5": "md5({})", "sha1": "sha1({})"} | {f"sha{bits}": f"sha2({{}}, {bits})" for bits in (256, 384, 512)},
}
_ROUNDS = 80
_BLOCK = 16


@dataclass(frozen=True, slots=True)
class _Algorithm:
    """Words are held in a type twice as wide, so that sums do not overflow."""

    bits: int
    word_type: str
    to_hex: str
    read_word: str
    write_word: str
    initial: Sequence[int]
    digest_words: int
    schedule: Callable[[Sequence[str]], str]
    """The word that follows these sixteen."""
    mix: Callable[[Sequence[str], str, str], list[str]]
    """The working variables after a round, from those before, the round's number and its word."""


def digest(algorithm: str, dialect: Dialect, text: Value) -> Value:
    if (constant := constant_text(text)) is not None:
        hashed = hashlib.new(algorithm, constant.encode(), usedforsecurity=False).hexdigest()
        return constant_value(Literal(hashed), dialect)
    if not text.types & SIMPLE:
        return UNBOUND
    lex = text_of(text, SIMPLE, dialect)
    if template := _BUILT_IN[dialect.name].get(algorithm):
        sql = template.format(lex)
    else:
        sql = _in_sql(dialect, _sha1() if algorithm == "sha1" else _sha512(short=algorithm == "sha384"), lex)
    return written(TermType.STRING, sql, may_fail(text, SIMPLE))


def _in_sql(dialect: Dialect, algorithm: _Algorithm, text: str) -> str:
    """Each block takes one step for each word that it reads, one for each round, and one to add up."""
    digits, mask = algorithm.bits // 4, 2**algorithm.bits - 1
    block_digits, period = _BLOCK * digits, _BLOCK + _ROUNDS + 1
    size = len(algorithm.initial)

    def padded(octets: str) -> str:
        zeros = f"{block_digits - 1} - (length({octets}) + {2 * digits + 1}) % {block_digits}"
        bit_count = f"lpad(to_hex(CAST(length({octets}) AS BIGINT) * 4), {2 * digits}, '0')"
        return f"({octets} || '80' || repeat('0', {zeros}) || {bit_count})"

    def typed(fields: Sequence[object]) -> State:
        return {f"f{index}": f"CAST({sql} AS {algorithm.word_type})" for index, sql in enumerate(fields)}

    def hashed(message: str) -> str:
        def step(index: str, state: State) -> State:
            *fields, read = state.values()
            sums, variables, window = fields[:size], fields[size : 2 * size], fields[2 * size :]
            phase = f"(({index} - 1) % {period})"
            reading, adding = f"{phase} < {_BLOCK}", f"{phase} = {period - 1}"
            word = algorithm.read_word.format(f"substr({message}, CAST({read} AS INTEGER) * {digits} + 1, {digits})")
            added = [f"({total} + {variable}) & {mask}" for total, variable in zip(sums, variables, strict=True)]
            mixed = algorithm.mix(variables, f"({phase} - {_BLOCK})", window[0])
            return typed(
                [case((adding, added[i]), otherwise=sums[i]) for i in range(size)]
                + [case((reading, variables[i]), (adding, added[i]), otherwise=mixed[i]) for i in range(size)]
                + [*window[1:], case((reading, word), otherwise=algorithm.schedule(window))]
                + [f"{read} + CAST({reading} AS INTEGER)"]
            )

        def result(state: State) -> str:
            words = list(state.values())[: algorithm.digest_words]
            return f"({' || '.join(algorithm.write_word.format(word) for word in words)})"

        start = typed([*algorithm.initial, *algorithm.initial, *[0] * (_BLOCK + 1)])
        count = f"CAST(length({message}) / {block_digits} * {period} AS INTEGER)"
        return when(f"{message} IS NOT NULL", iterate(dialect, count, start, step, result))

    return bind(dialect, bind(dialect, algorithm.to_hex.format(text), padded), hashed)


def _rotated(word: str, right: int, bits: int) -> str:
    return f"(({word} >> {right}) | (({word} & {2**right - 1}) << {bits - right}))"


def _sha1() -> _Algorithm:
    def schedule(w: Sequence[str]) -> str:
        return _rotated(f"({w[13]} # {w[8]} # {w[2]} # {w[0]})", 31, 32)

    def mix(variables: Sequence[str], number: str, word: str) -> list[str]:
        a, b, c, d, e = variables
        stirred = case(
            (f"{number} < 20", f"(({b} & {c}) | ((~{b}) & {d})) + {0x5A827999}"),
            (f"{number} < 40", f"({b} # {c} # {d}) + {0x6ED9EBA1}"),
            (f"{number} < 60", f"(({b} & {c}) | ({b} & {d}) | ({c} & {d})) + {0x8F1BBCDC}"),
            otherwise=f"({b} # {c} # {d}) + {0xCA62C1D6}",
        )
        return [f"({_rotated(a, 27, 32)} + {stirred} + {e} + {word}) & {2**32 - 1}", a, _rotated(b, 2, 32), c, d]

    return _Algorithm(
        bits=32,
        word_type="BIGINT",
        to_hex="encode(convert_to({}, 'UTF8'), 'hex')",
        read_word="CAST(CAST('x' || {} AS BIT(32)) AS BIGINT)",
        write_word="lpad(to_hex({}), 8, '0')",
        initial=(0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0),
        digest_words=5,
        schedule=schedule,
        mix=mix,
    )


def _sha512(short: bool) -> _Algorithm:
    mask = 2**64 - 1
    primes = [n for n in range(2, 410) if all(n % factor for factor in range(2, n))]
    constants = "'" + "".join(f"{_root_fraction(prime, 3):016x}" for prime in primes) + "'"
    read_word = "CAST(CAST('0x' || {} AS UBIGINT) AS HUGEINT)"

    def sigma(word: str, first: int, second: int, last: str) -> str:
        return f"xor(xor({_rotated(word, first, 64)}, {_rotated(word, second, 64)}), {last})"

    def schedule(w: Sequence[str]) -> str:
        early, late = sigma(w[1], 1, 8, f"{w[1]} >> 7"), sigma(w[14], 19, 61, f"{w[14]} >> 6")
        return f"({w[0]} + {early} + {w[9]} + {late}) & {mask}"

    def mix(variables: Sequence[str], number: str, word: str) -> list[str]:
        a, b, c, d, e, f, g, h = variables
        constant = read_word.format(f"substr({constants}, {number} * 16 + 1, 16)")
        first = f"{h} + {sigma(e, 14, 18, _rotated(e, 41, 64))} + (({e} & {f}) | ((~{e}) & {g})) + {constant} + {word}"
        second = f"{sigma(a, 28, 34, _rotated(a, 39, 64))} + (({a} & {b}) | ({a} & {c}) | ({b} & {c}))"
        return [f"({first} + {second}) & {mask}", a, b, c, f"({d} + {first}) & {mask}", e, f, g]

    return _Algorithm(
        bits=64,
        word_type="HUGEINT",
        to_hex="hex(encode({}))",
        read_word=read_word,
        write_word="printf('%016x', CAST({} AS UBIGINT))",
        initial=[_root_fraction(prime, 2) for prime in (primes[8:16] if short else primes[:8])],
        digest_words=6 if short else 8,
        schedule=schedule,
        mix=mix,
    )


def _root_fraction(number: int, degree: int) -> int:
    """The first 64 bits after the point of a root."""
    root = 0
    for bit in reversed(range(70)):
        if (root | 1 << bit) ** degree <= number << 64 * degree:
            root |= 1 << bit
    return root & (2**64 - 1)
