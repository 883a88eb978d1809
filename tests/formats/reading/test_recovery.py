"""`--skip-invalid` on Turtle and TriG."""

import random

import pytest

from sparql_obda.errors import Error, InputError
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.syntaxes import turtle
from tests.formats.reading.support import canonical, read
from tests.w3c.test_rdf_syntax import entries, path_of

HEAD = "@prefix : <http://e/> .\n"
GOOD = [
    ":a.b :p 1.5, 2. ",
    ':b :p "x. }", [ :q (1 .5) ] ; # it\'s.\n  :q _:shared .',
    ':c :p """one.\n:x :y :z .\n""" .',
    "_:shared :p <http://e/a.#b>.<http://e/d> :p :e\\. .",
]
BAD = [
    ":x :p 1 ; :q undeclared:o ;\n  :r [ :p 2 ] .",
    ':x :p "open .',
    ':x :p "open ;\n  :q 2 .',
    ':x :p "5" inch" .',
    ":x :p <http://e/a b> .",
    ":x :p <http://e/open .",
    ":x :p [ :q 1 .",
    ":x :p {a} .",
    ':x :p "bad \\q" .',
    ":x :p <<( :a :b :c )>> .",
    ':x :p "a"@en--ltr .',
    ':x :p "\udcff" .',
    "junk .",
]


def encoded(parts, end="\n"):
    return (HEAD + end.join(parts)).encode(errors="surrogateescape")


@pytest.mark.parametrize("seed", range(30))
def test_only_the_invalid_statements_are_lost(monkeypatch, seed):
    draw = random.Random(seed)
    size = draw.choice([5, 100, 10_000])

    def in_small_blocks(blocks, _name):
        return (block[at : at + size] for block in blocks for at in range(0, len(block), size))

    monkeypatch.setattr(turtle, "depth_limited", in_small_blocks)
    parts = [GOOD[0]]
    for n in range(6):
        statements = draw.choices(GOOD * 2 + BAD, k=draw.randrange(6))
        opening = draw.choice(["", "", "{", f":g{n} {{", f"GRAPH\n<e:g{n}>{{", f"graph :g{n} {{", "[] {"])
        parts += [opening, *statements, "}" if opening else draw.choice(["", f"PREFIX : <http://e/{n}/>"])]
    log, end = ReadLog(), draw.choice(["\n", "\r\n", "\r"])
    found = read(encoded(parts, end), log=log, skip_invalid=True, format="trig", max_bytes=100_000)
    assert canonical(found) == canonical(read(encoded([p for p in parts if p not in BAD], end), format="trig"))
    assert log.skipped == sum(part in BAD for part in parts)


@pytest.mark.parametrize("following", [":b :p 2 .", "@prefix x: <e:> . :b :p 2 .", ":g {\n:b :p 2 }"])
def test_a_lost_dot_costs_one_statement(following):
    assert [quad[2].lexical for quad in read(encoded([":a :p 1", following]), skip_invalid=True)] == ["2"]


def test_the_warning_names_each_place():
    log = ReadLog()
    read(encoded([GOOD[1], ":a :p 1 . " + BAD[0], BAD[1], ":cut :off"]), log=log, skip_invalid=True)
    places = [line.partition(": ")[0] for line in log.skipped_at[:2]]
    assert places == ["the input, line 4, column 24", "the input, line 6, column 7"]
    assert log.skipped_at[0].endswith("(lines 4 to 5 are left out)")
    assert log.warnings[0].startswith("skipped 3 invalid statements")


@pytest.mark.parametrize(
    "bad", ["@prefix : <a b> .", "BASE nowhere", "x:g {", "}", ":a :b :g {\n:a :p 1 .", ':a :p """open .', ":g {"]
)
def test_a_fault_that_changes_other_statements_fails_the_load(bad):
    with pytest.raises(InputError, match=r"line \d+, column \d+"):
        read(encoded([GOOD[0], bad, ":b :p 2 .\n"]), skip_invalid=True)


def test_a_file_with_no_valid_statement_is_refused():
    with pytest.raises(InputError, match="no valid statement"):
        read(encoded(BAD), skip_invalid=True)


def test_valid_files_lose_nothing():
    valid = (entry for folder in ("rdf-turtle", "rdf-trig") for entry in entries(folder) if "Neg" not in entry["type"])
    paths = [path_of(entry["action"]) for entry in valid]
    assert len(paths) > 400
    for path in paths:
        log, options = ReadLog(), {"format": path.suffix, "imports": False}
        assert len(read(path, log=log, skip_invalid=True, **options)) == len(read(path, **options)), path
        assert not log.skipped, path


def test_a_damaged_file_is_read_or_raises_our_error():
    draw, text, outcomes = random.Random(0), encoded([*GOOD, ":g {", *GOOD, "}", *GOOD]), set()
    for _ in range(300):
        at, log = draw.randrange(len(text)), ReadLog()
        damaged = text[:at] + bytes(draw.choices(b"\"'<>\\#\n .{}[@\xff", k=2)) + text[at + draw.randrange(3) :]
        try:
            read(damaged, log=log, skip_invalid=True, format="trig")
            outcomes.add(bool(log.skipped))
        except Error:
            outcomes.add(None)
    assert outcomes == {True, False, None}
