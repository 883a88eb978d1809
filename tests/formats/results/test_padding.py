import pyarrow as pa
import pytest

from sparql_obda.formats.results.padding import ResultColumn, restore_columns
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.vocabulary import XSD_DECIMAL


@pytest.mark.parametrize("text", [pa.string(), pa.large_string()])
def test_the_text_tells_a_value_that_is_not_finite(text):
    batch = pa.record_batch([pa.array([None, "1", "NaN", None, "-Infinity", "2.5"], text)], ["lex0"])
    types = [None, TermType.DECIMAL, TermType.OTHER, None, TermType.OTHER, TermType.DECIMAL]
    known = ResultColumn(TermType.DECIMAL, XSD_DECIMAL, nullable=True, non_finite=True)
    for start in range(7):
        for end in range(start, 7):
            assert restore_columns(batch[start:end], [known]).column(0).to_pylist() == types[start:end]
