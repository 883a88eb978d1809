"""Templates, natural literals and names of columns."""

import random
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import pyarrow as pa
import pytest

from sparql_obda.formats.reading.assembly import batches
from sparql_obda.formats.reading.batches import quads_of
from sparql_obda.rdf.escaping import blank_label, from_iri_safe, iri_safe
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.rdf.vocabulary import XSD, XSD_STRING
from sparql_obda.sources.mapping.export.terms import statements_of
from sparql_obda.sources.mapping.export.values import Values
from sparql_obda.sources.mapping.model import (
    Assertion,
    Column,
    Constant,
    Identifier,
    Kind,
    MappingProblem,
    Origin,
    Table,
    Template,
    View,
    resolve_column,
)
from sparql_obda.sources.mapping.natural import canonical, datatype_of, lexical_form, natural_datatype
from sparql_obda.sources.mapping.sqltext import parse_column, parse_table, parse_view
from sparql_obda.sources.mapping.templates import (
    DataError,
    parse_template,
    write_template,
)
from tests.sources.mapping.reference import Value, generate

A, B = Identifier("a"), Identifier("b")
PIECES = [
    *'a1/%: |"#?_.-{}\\\n\t\0é葉\ue000\ufffe😀',
    "%41",
    "http://e.org/",
    "urn:x",
    "true",
    "2024-02-30",
    "",
    "[",
    "@",
]


def random_text(rng):
    return "".join(rng.choices(PIECES, k=rng.randint(0, 3)))


@pytest.mark.parametrize(
    ("text", "encoded"),
    [
        ("Hello World!", "Hello%20World%21"),
        ("2011-08-23T22:17:00Z", "2011-08-23T22%3A17%3A00Z"),
        ("~A_17.1-2", "~A_17.1-2"),
        ("葉篤正😀", "葉篤正😀"),
        ("100%/\u0085\ue000", "100%25%2F%C2%85%EE%80%80"),
    ],
)
def test_iri_safe_versions(text, encoded):
    assert (iri_safe(text), from_iri_safe(encoded)) == (encoded, text)


@pytest.mark.parametrize("encoded", ["a/b", "%2f", "%41", "%C3%A9", "%FF", "%", "a b"])
def test_what_no_value_is_encoded_as_has_no_decoding(encoded):
    assert from_iri_safe(encoded) is None


def test_blank_labels_tell_values_apart():
    rng = random.Random(1)
    texts = {random_text(rng) for _ in range(3000)} | {"_20", " "}
    assert len(set(map(blank_label, texts))) == len(texts)


def test_templates_are_read_and_written():
    parts = ("{", A, "\\", Identifier('x "y" {z}.', True), B, "}")
    assert parse_template(r'\{{a}\\{"x ""y"" \{z\}."}{ t.b }\}') == parts == parse_template(write_template(parts))


@pytest.mark.parametrize("template", ["{a", "a}", "{}", "{ }", "{{a}}", '{"a}', "{a.}"])
def test_malformed_templates(template):
    with pytest.raises(MappingProblem):
        parse_template(template)


@pytest.mark.parametrize(
    ("value", "datatype", "lexical"),
    [
        (True, "boolean", "true"),
        (-5, "integer", "-5"),
        (Decimal("42.00"), "decimal", "42"),
        (Decimal("1E+3"), "decimal", "1000"),
        (Decimal("-0.000"), "decimal", "0"),
        (Decimal("0." + "3" * 50 + "0"), "decimal", "0." + "3" * 50),
        (80.25, "double", "8.025E1"),
        (100.0, "double", "1.0E2"),
        (-0.0, "double", "-0.0E0"),
        (5e-324, "double", "5.0E-324"),
        (float("-inf"), "double", "-INF"),
        (date(33, 1, 2), "date", "0033-01-02"),
        (datetime(2020, 1, 2, 3, 4, 0, 500000), "dateTime", "2020-01-02T03:04:00.5"),
        (datetime(2020, 1, 1, tzinfo=timezone(timedelta(hours=5, minutes=30))), "dateTime", "2019-12-31T18:30:00Z"),
        (time(10, 20, tzinfo=UTC), "time", "10:20:00Z"),
        (b"\x00\xfe", "hexBinary", "00FE"),
    ],
)
def test_natural_literals_of_python_values(value, datatype, lexical):
    assert (datatype_of(value), lexical_form(value)) == (XSD + datatype, lexical)


@pytest.mark.parametrize(
    ("sql_type", "text", "lexical"),
    [
        ("NUMERIC(10, 2)", "1.50", "1.5"),
        ("numeric", "NaN", "NaN"),
        ("double precision", "1e+100", "1.0E100"),
        ("timestamp(3) with time zone", "2020-01-01 00:30:00.120+01", "2019-12-31T23:30:00.12Z"),
        ("TIMESTAMP_NS", "2020-01-01 00:00:00.123456789", "2020-01-01T00:00:00.123456789"),
        ("DATETIME", "2020-01-01T10:00", "2020-01-01T10:00:00"),
        ("time with time zone", "01:00:00+05:30", "19:30:00Z"),
        ("time", "24:00:00", "00:00:00"),
        ("date", "0044-03-15 BC", "-0043-03-15"),
        ("DATE", "0001-02-29 (BC)", "0000-02-29"),
        ("date", "12345-01-01", "12345-01-01"),
        ("date", "infinity", "infinity"),
        ("INTEGER[]", "[1, 2]", "[1, 2]"),
        ("character(4)", "ab  ", "ab  "),
    ],
)
def test_canonical_forms_of_text(sql_type, text, lexical):
    assert canonical(text, natural_datatype(sql_type)) == lexical


def test_terms_from_a_row():
    row = {A: Value("../x y"), B: Value("7", XSD + "integer")}
    assert generate(Template((A, "/", B), Kind.IRI, base="http://e.org/b"), row) == Iri("http://e.org/b..%2Fx%20y/7")
    assert generate(Column(B, Kind.LITERAL), row) == Literal("7", XSD + "integer")
    assert generate(Column(B, Kind.LITERAL, XSD + "byte"), row) == Literal("7", XSD + "byte")
    assert generate(Template((A, B), Kind.BLANK), {**row, B: None}) is None
    assert generate(Column(A, Kind.IRI), {A: Value("http://e.org/a b|c")}) == Iri("http://e.org/a%20b%7Cc")
    for term_map in (Column(A, Kind.IRI, base="http://e.org/"), Column(A, Kind.LITERAL, XSD + "time")):
        with pytest.raises(DataError, match=r"the column a gives '\.\./x y'"):
            generate(term_map, row)
    with pytest.raises(DataError, match="no base IRI"):
        generate(Column(B, Kind.IRI), row)


@pytest.mark.parametrize(
    "term_map",
    [
        Column(A, Kind.IRI),
        Column(A, Kind.IRI, base="http://e.org/base/"),
        Column(A, Kind.BLANK),
        Column(A, Kind.LITERAL),
        Column(A, Kind.LITERAL, language="en"),
        Column(A, Kind.LITERAL, XSD + "boolean"),
        Template(("http://e.org/", A, "#", B), Kind.IRI),
        Template(("http://e.org:", A), Kind.IRI),
        Template((A, ":", B), Kind.IRI, base="http://e.org/"),
        Template((A, B), Kind.BLANK),
        Template((A, B), Kind.LITERAL, XSD + "integer"),
    ],
)
def test_vectorised_terms_are_those_of_the_definition(term_map):
    def outcome(make, rows):
        try:
            return make(rows)
        except DataError:
            return DataError

    def defined(rows):
        terms = (generate(term_map, {A: a and Value(a[0]), B: b and Value(b[0])}) for a, b in rows)
        return [term for term in terms if term is not None]

    def vectorised(rows):
        texts = (pa.array([row[n] and row[n][0] for row in rows], pa.string()) for n in (0, 1))
        cells = {(False, name): Values(column, XSD_STRING) for name, column in zip((A, B), texts, strict=True)}
        iri = Constant(Iri("http://e.org/p"))
        assertion = Assertion(View("q"), iri, iri, term_map, None, None, Origin("f", "m"))
        return [
            quad[2]
            for batch in batches([statements_of([assertion], len(rows), cells, set())])
            for quad in quads_of(batch)
        ]

    rng = random.Random(2)
    rows = [[(random_text(rng),) if rng.random() < 0.9 else None for _ in "ab"] for _ in range(250)]
    for row in rows:
        assert outcome(vectorised, [row]) == outcome(defined, [row]), row
    sound = [row for row in rows if outcome(defined, [row]) is not DataError]
    assert vectorised(sound) == defined(sound) != []


@pytest.mark.parametrize(
    ("reference", "columns", "in_table", "in_view", "ignoring_case"),
    [
        ("Name", ["name", "Name"], "name", "name", "Name"),
        ('"Name"', ["name", "Name"], "Name", "Name", "Name"),
        ("id", ["ID"], "ID", "ID", "ID"),
        ("Name", ["Name"], None, "Name", "Name"),
        ("naMe", ["Name"], None, "Name", "Name"),
        ('"Name"', ["name"], None, None, "name"),
        ("t.`a b`", ["a b"], "a b", "a b", "a b"),
        ("a", ["a", "a"], None, None, None),
        ("abc", ["Abc", "aBc"], None, None, None),
    ],
)
def test_column_references(reference, columns, in_table, in_view, ignoring_case):
    def resolved(table, ignore_case=False):
        try:
            return resolve_column(parse_column(reference), columns, table, ignore_case=ignore_case)
        except MappingProblem:
            return None

    table = Table((A,))
    assert (resolved(table), resolved(View("q")), resolved(table, True)) == (in_table, in_view, ignoring_case)


def test_table_names():
    assert parse_table(' db . "a.""b" .[c d]') == Table(
        (Identifier("db"), Identifier('a."b', True), Identifier("c d", True))
    )
    for text in ("", "a b", "a; b", "(SELECT 1)", '"a', "a..b"):
        with pytest.raises(MappingProblem, match="not the name of a table"):
            parse_table(text)


@pytest.mark.parametrize(
    "sql", ["SELECT ';' -- ;\n, 1", 'SELECT 1 AS ";--"', "SELECT $a$ ; $a$", r"SELECT E'\';'", "SELECT /* ' ; */ 1"]
)
@pytest.mark.parametrize("ending", ["", " ;\n;", "; -- it's done", " /* ; */ ;"])
def test_a_query_ends_at_its_last_token(sql, ending):
    assert parse_view(f"\n {sql}{ending}") == View(sql)
