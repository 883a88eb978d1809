"""The vectorised reader of N-Triples and N-Quads against pyoxigraph."""

import random

import pyoxigraph
import pytest
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading import streams
from sparql_obda.formats.reading.assembly import batches
from sparql_obda.formats.reading.batches import quads_of
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.syntaxes import lines
from sparql_obda.formats.reading.syntaxes.lexical import lenient_parser
from sparql_obda.formats.reading.syntaxes.splitting import split_checked
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from tests.formats.reading.support import read, write

XSD = "http://www.w3.org/2001/XMLSchema#"
IRIS = [
    *("<http://e/a>", "<http://e:80/a/../b?x=1#y>", "<file:/a>", "<urn:x:y>", "<http://[::1]/>", "<http://u@e/%C3%a9>"),
    *("<http://e/é😀>", r"<http://e/\u00E9>", "<a:>", "<http://e>"),
]
BLANKS = ["_:a", "_:0", "_:a.b", "_:a-b_", "_:é"]
LITERALS = [
    *(
        '""',
        '"a"',
        '"a b <c> ."',
        '"a _:b"',
        '"é\t\0\x7f😀"',
        r'"\"\\\n\r\t\b\f\'"',
        r'"\\"',
        r'"\\n\u00e9\U0001F600é"',
    ),
    *('"a"@en', '"a b"@EN-us', '"a"@x-y', f'"01"^^<{XSD}integer>', f'"a"^^<{XSD}string>', r'"a"^^<e:\u0061>'),
    *('"a\\"^^<e:t>"', '"# a"', '"a"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#HTML>'),
]
NOISE = [
    *(bytes([byte]) for byte in b' \t\r\n"<>\\_:.#@^-%/?[]{}|`0aZu\0\x0b\x7f\xff\xc3'),
    *(b"", b"--ltr", b"\\u0020", b"\\uD800", b"\\U00110000", b"<<(", b"//", "\ufffe".encode(), "\u0085".encode()),
    b"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>",
]


def drawn_line(draw, graphs):
    terms = [draw.choice(IRIS + BLANKS), draw.choice(IRIS), draw.choice(IRIS + BLANKS + LITERALS * 2)]
    if graphs and draw.random() < 0.5:
        terms.append(draw.choice(IRIS + BLANKS))
    extra = draw.choice(["", "", "", "\n", '# a "comment\n', "\r\n"])
    return (extra + draw.choice(" \t").join(terms) + draw.choice([" .", "."]) + draw.choice(["\n", "\r\n"])).encode()


def term_of(term):
    match term:
        case pyoxigraph.NamedNode():
            return Iri(term.value)
        case pyoxigraph.BlankNode():
            return BlankNode(term.value)
        case pyoxigraph.Literal() if term.direction is None:
            return Literal(term.value, term.datatype.value, term.language or "")
        case pyoxigraph.DefaultGraph():
            return None
    raise SyntaxError("RDF 1.2")


def by_pyoxigraph(text, graphs):
    syntax = RdfFormat.N_QUADS if graphs else RdfFormat.N_TRIPLES
    try:
        with lenient_parser(iter([text]), syntax, None, "") as parser:
            return [tuple(map(term_of, quad)) for quad in parser]
    except SyntaxError:
        return None


def by_splitting(text, graphs):
    statements = split_checked(text, graphs=graphs)
    return None if statements is None else [quad for batch in batches([statements]) for quad in quads_of(batch)]


@pytest.mark.parametrize("graphs", [False, True])
def test_usual_lines_are_split_as_pyoxigraph_parses_them(graphs):
    draw = random.Random(1)
    text = b"".join(drawn_line(draw, graphs) for _ in range(3000))
    expected = by_pyoxigraph(text, graphs)
    assert len(expected) == 3000
    assert by_splitting(text, graphs) == expected


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_line_is_split_right_or_not_at_all(seed):
    draw = random.Random(seed)
    accepted = refused = 0
    for _ in range(1000):
        graphs = draw.random() < 0.7
        line = drawn_line(draw, graphs=draw.random() < 0.7)
        for _ in range(draw.randint(1, 2)):
            at = draw.randrange(len(line))
            line = line[:at] + draw.choice(NOISE) + line[at + draw.choice([0, 0, 1, 3]) :] + b"\n"
        expected, found = by_pyoxigraph(line, graphs), by_splitting(line, graphs)
        assert found is None or found == expected, line
        accepted += found is not None
        refused += expected is None
    assert accepted > 100
    assert refused > 100


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(lines, "CHUNK_BYTES", 4000)
    monkeypatch.setattr(lines, "SMALL_CHUNK", 1000)


def dump(count, end="\n"):
    return [f'<http://e/s{n}> <http://e/p> "{n}" .{end}' for n in range(count)]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", " # why\n"])
def test_chunks_keep_every_line_in_order(small_chunks, end):
    text = "".join(dump(5000, end)).rstrip().encode()
    assert read(text) == by_pyoxigraph(text, graphs=True)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("name", ["a.nt", "a"])
@pytest.mark.parametrize(
    ("bad", "column"), [("<http://e/s> <http://e/p> <a b> .", 27), ("<http://e/s> <http://e/p> <e:o>", 32)]
)
def test_an_error_far_into_a_file_names_its_line(small_chunks, tmp_path, end, name, bad, column):
    text = dump(5000, end)
    text[4321] = bad + end
    with pytest.raises(InputError, match=f"{name}, line 4322, column {column}: "):
        read(write(tmp_path, name, "".join(text)))


@pytest.mark.parametrize("name", ["a.ttl", "a.nt", "a"])
def test_turtle_that_begins_like_ntriples_is_read_to_its_end(small_chunks, tmp_path, name):
    text = ["_:b <e:p> <e:o> .\n", *dump(3000), "@prefix : <e:> .\n", *["_:b :p 1 ;\n :q 2 .\n"] * 3000]
    quads = read(write(tmp_path, name, "".join(text)))
    assert len(quads) == 9001
    assert quads[0][0] == quads[-1][0]


def test_a_relative_iri_in_a_dump_is_an_error_but_resolves_in_turtle(tmp_path):
    with pytest.raises(InputError, match="line 1, column 1: this IRI is relative"):
        read(write(tmp_path, "a.nt", "<s> <e:p> <e:o> .\n"))
    assert read(write(tmp_path, "a.ttl", "<s> <e:p> <e:o> .\n"))[0][0] == Iri((tmp_path / "s").as_uri())


def test_skip_invalid_loses_only_the_bad_lines(small_chunks):
    text, log = dump(5000), ReadLog()
    bad = ['<e:s> <e:p> "open .\n', "<e:s> <e:p> <e:o>\n", "<e:s> <e:p> <<( <e:s> <e:p> <e:o> )>> .\n", "<e:s\n"]
    for n in range(25):
        text[n * 200 + 7] = bad[n % 4]
    quads = read("".join(text).encode(), log=log, skip_invalid=True)
    assert [quad[2].lexical for quad in quads] == [str(n) for n in range(5000) if n % 200 != 7]
    assert log.skipped == 25
    assert log.skipped_at[1].startswith("the input, line 208, column 18: ")
    (warning,) = log.warnings
    assert warning.startswith("skipped 25 invalid statements")
    assert warning.endswith("and 5 more")


def test_skip_invalid_refuses_a_file_with_no_valid_line():
    with pytest.raises(InputError, match="no valid line"):
        read(b"<e:s> <e:p>\n<e:s>\n", skip_invalid=True)


def test_an_endless_line_is_refused(small_chunks, monkeypatch):
    monkeypatch.setattr(lines, "LONGEST_LINE", 100_000)
    with pytest.raises(TooLargeError, match="a line past the limit"):
        read(b'<e:s> <e:p> "' + b"a" * 200_000)
