import math
from datetime import UTC, date, datetime
from decimal import Decimal
from random import Random

import pyarrow as pa
import pytest

from sparql_obda.formats.results.answers import Solutions
from sparql_obda.formats.results.python import result_of
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from tests.formats.results.samples import batch, typed

NOON = "2020-01-01T12:00:00"


def of(datatype, *lexicals):
    return [typed(lexical, datatype) for lexical in lexicals]


def arrow_column(terms):
    """The column for the terms, each in a batch of its own, after checking that unbound values are null."""
    batches = [batch([(None,), (None,)]), *(batch([(term,)], text=pa.large_string()) for term in terms)]
    column = result_of(Solutions(("x",), batches)).to_arrow()["x"]
    column.validate(full=True)
    assert column[:2].to_pylist() == [None, None]
    return column[2:]


@pytest.mark.parametrize(
    ("terms", "type_", "values"),
    [
        (of("integer", "+01", "-0", str(-(2**63))) + of("byte", "7"), pa.int64(), [1, 0, -(2**63), 7]),
        (of("integer", "0" * 100 + "1"), pa.int64(), [1]),
        (of("integer", str(2**63), "0"), pa.decimal128(38, 0), [2**63, 0]),
        (of("integer", "9" * 76), pa.decimal256(76, 0), [10**76 - 1]),
        (of("decimal", "+.50", "-1.") + of("integer", "100"), pa.decimal128(38, 1), [0.5, -1, 100]),
        (of("decimal", "1." + "0" * 100), pa.decimal128(38, 0), [1]),
        (of("double", "+1.e1", ".5", "+INF", "-INF"), pa.float64(), [10, 0.5, math.inf, -math.inf]),
        (of("double", "1e999", "1e-999"), pa.float64(), [math.inf, 0]),
        (of("float", "1.5") + of("integer", str(2**53)) + of("decimal", "0.25"), pa.float64(), [1.5, 2**53, 0.25]),
        (of("boolean", "true", "0", "1", "false"), pa.bool_(), [True, False, True, False]),
        (of("date", "0001-01-01", "2020-02-29"), pa.date32(), [date(1, 1, 1), date(2020, 2, 29)]),
        (
            of("dateTime", NOON + ".500000000000", "9999-01-31T24:00:00"),
            pa.timestamp("us"),
            [datetime(2020, 1, 1, 12, 0, 0, 500000), datetime(9999, 2, 1)],
        ),
        (
            of("dateTime", NOON + "Z", NOON + ".0000000-05:30"),
            pa.timestamp("us", "UTC"),
            [datetime(2020, 1, 1, 12, tzinfo=UTC), datetime(2020, 1, 1, 17, 30, tzinfo=UTC)],
        ),
        ([Iri("x:y"), BlankNode("b"), Literal("a"), typed("01", "integer")], pa.string(), ["x:y", "_:b", "a", "01"]),
        ([], pa.string(), []),
    ],
)
def test_values_that_agree_get_their_type(terms, type_, values):
    column = arrow_column(terms)
    assert (column.type, column.to_pylist()) == (type_, values)


@pytest.mark.parametrize(
    "terms",
    [
        of("integer", "1", "one"),
        of("integer", "9" * 77),
        of("decimal", "1" * 40, "0." + "1" * 40),
        of("double", "1") + of("integer", str(2**53 + 1)),
        of("double", "1") + of("decimal", "0.1"),
        of("boolean", "true") + of("integer", "1"),
        of("date", "2020-01-01+02:00"),
        of("date", "12020-01-01"),
        of("date", "-0001-01-01"),
        of("date", "2020-01-01") + of("dateTime", NOON),
        of("dateTime", NOON, NOON + "Z"),
        of("dateTime", "-" + NOON),
        of("dateTime", NOON + ".0000000001"),
        of("dateTime", NOON + ".000000001", "1500-01-01T00:00:00"),
    ],
)
def test_values_that_no_type_holds_exactly_stay_text(terms):
    assert arrow_column(terms).to_pylist() == [term.lexical for term in terms]


def test_nanoseconds_and_nan_are_kept():
    column = arrow_column(of("dateTime", "1970-01-01T00:00:01.000000001"))
    assert (column.type, column.cast(pa.int64()).to_pylist()) == (pa.timestamp("ns"), [1_000_000_001])
    assert math.isnan(arrow_column(of("double", "NaN"))[0].as_py())


def test_decimals_of_any_shape_keep_their_value():
    random = Random(0)

    def digits():
        return "".join(random.choices("0123456789", k=random.choice([0, 1, 2, 19, 37, 38, 39, 75, 76])))

    types = set()
    for _ in range(300):
        lexicals = [f"{random.choice(['', '+', '-'])}0{digits()}.{digits()}" for _ in range(random.randint(1, 2))]
        column = arrow_column(of("decimal", *lexicals))
        assert list(map(Decimal, column.to_pylist())) == list(map(Decimal, lexicals))
        types.add(str(column.type).partition("(")[0])
    assert types == {"decimal128", "decimal256", "string"}


def test_tables_without_rows_or_columns():
    assert result_of(Solutions(("x", "y"), [])).to_arrow().to_pydict() == {"x": [], "y": []}
    assert result_of(Solutions((), [batch([(), ()])])).to_arrow().shape == (2, 0)
