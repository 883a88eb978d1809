import unicodedata

from sparql_obda.formats.results.answers import Boolean, Quads, Solutions
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING
from tests.formats.results.samples import EX, batch, typed, written


def lines(answer):
    return written(answer, "table").decode().split("\n")[:-1]


def test_columns_line_up_by_the_cells_that_characters_fill():
    rows = [
        (Literal("漢字", RDF_LANG_STRING, "ja"), typed("01", "integer")),
        (Literal("e\u0301"), typed("2020-01-01", "date")),
        (None, BlankNode("b")),
        (Iri("x:y"), None),
    ]
    assert lines(Solutions(("x", "y"), [batch(rows[:1]), batch(rows[1:])])) == [
        "?x         ?y",
        "---------  ----------------------",
        '"漢字"@ja  01',
        '"e\u0301"        "2020-01-01"^^xsd:date',
        "           _:b",
        "<x:y>",
        "(4 rows)",
    ]


def test_data_cannot_control_the_terminal():
    text = "\x1b[2J\x07\x9b\r\n\x7f\u202e\u2028\x00"
    table = lines(Solutions(("x", "y"), [batch([(Literal(text), Iri(text))])]))
    assert len(table) == 4
    assert table[2].startswith(r'"\u001B[2J\u0007\u009B\r\n\u007F\u202E\u2028\u0000"')
    assert not [character for character in table[2] if unicodedata.category(character) in ("Cc", "Cf", "Zl")]


def test_long_values_are_whole_and_do_not_widen_other_rows():
    long, short = (Literal("x" * 5000), Literal("b")), (Literal("a"), Literal("b"))
    late = (Literal("late"), Literal("b"))
    table = lines(Solutions(("x", "y"), [batch([long] + [short] * 1000), batch([late])]))
    assert table[2:4] == [f'"{"x" * 5000}"  "b"', '"a"  "b"']
    assert table[-2:] == ['"late"  "b"', "(1,002 rows)"]


def test_a_dataset_shows_its_graphs_and_uses_prefixes():
    quads = Quads([batch([tuple(Iri(EX + name) for name in "spog")])], {"": EX})
    assert [line.split() for line in lines(quads)][::2] == [
        ["subject", "predicate", "object", "graph"],
        [":s", ":p", ":o", ":g"],
    ]


def test_answers_without_rows_or_columns():
    assert lines(Solutions(("x",), [])) == ["?x", "--", "(0 rows)"]
    assert lines(Solutions((), [batch([()])])) == ["(1 row)"]
    assert (lines(Boolean(True)), lines(Boolean(False))) == (["true"], ["false"])
