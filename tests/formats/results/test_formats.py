import subprocess
import sys

import pytest

from sparql_obda.errors import CancelledError, QueryError, StoreError
from sparql_obda.formats.results.answers import SLICE_ROWS, Boolean, Quads, Solutions, Triples
from sparql_obda.formats.results.formats import DEFAULT_FORMATS, format_named, formats_for, write
from sparql_obda.rdf.terms import Iri
from sparql_obda.runtime.deadline import Deadline
from tests.formats.results.samples import EX, batch, written

ROW = (Iri(EX + "s"), Iri(EX + "p"), Iri(EX + "o"), None)
BATCH = batch([ROW] * 1000)
STREAMS = [(kind, format_.name) for kind in (Solutions, Triples, Quads) for format_ in formats_for(kind)]


class Source:
    """An iterator of batches that records how it is used."""

    def __init__(self, count, fails=False):
        self.count, self.fails, self.pulled, self.closed = count, fails, 0, 0

    def __iter__(self):
        return self

    def __next__(self):
        if self.pulled == self.count:
            raise StoreError("the database went away") if self.fails else StopIteration
        self.pulled += 1
        return BATCH

    def close(self):
        self.closed += 1


def answer_of(kind, batches):
    return Solutions(("s", "p", "o"), batches) if kind is Solutions else kind(batches)


def test_each_kind_has_its_formats():
    names = {kind: [format_.name for format_ in formats_for(kind)] for kind in DEFAULT_FORMATS}
    assert names[Solutions] == names[Boolean] == ["json", "xml", "csv", "tsv", "table"]
    assert names[Triples] == ["turtle", "ntriples", "rdfxml", "jsonld", "table"]
    assert names[Quads] == ["nquads", "trig", *names[Triples]]
    assert format_named("json", Boolean).media_type == "application/sparql-results+json"


@pytest.mark.parametrize(("name", "problem"), [("turtle", "turtle cannot hold"), ("yaml", "no format 'yaml'")])
def test_an_unfit_format_is_refused_at_once_with_those_that_fit(name, problem):
    source = Source(1)
    with pytest.raises(QueryError, match=f"{problem}.*SELECT.*json, xml, csv, tsv, table"):
        write(answer_of(Solutions, source), name)
    assert (source.pulled, source.closed) == (0, 1)


@pytest.mark.parametrize(("kind", "name"), STREAMS)
def test_batches_are_read_one_at_a_time_and_closed_when_the_client_leaves(kind, name):
    source = Source(5)
    chunks = write(answer_of(kind, source), name)
    for pulled in (1, 2):
        assert next(chunks)
        assert (source.pulled, source.closed) == (pulled, 0)
    chunks.close()
    assert (source.pulled, source.closed) == (2, 1)


def test_the_source_is_closed_when_nothing_or_everything_is_read():
    unread, read = Source(2), Source(2)
    write(answer_of(Solutions, unread), "json").close()
    written(answer_of(Solutions, read), "json")
    assert (unread.pulled, unread.closed, read.pulled, read.closed) == (0, 1, 2, 1)


@pytest.mark.parametrize(("kind", "name"), STREAMS)
def test_a_failure_before_the_first_row_comes_before_any_output(kind, name):
    def batches():
        yield BATCH.slice(0, 0)
        raise StoreError("the database went away")

    with pytest.raises(StoreError):
        next(write(answer_of(kind, batches()), name))


@pytest.mark.parametrize(("kind", "name"), STREAMS)
def test_a_later_failure_leaves_the_document_without_its_end(kind, name):
    source, chunks = Source(2, fails=True), []
    with pytest.raises(StoreError):
        chunks.extend(write(answer_of(kind, source), name))
    assert chunks == list(write(answer_of(kind, Source(2)), name))[:2]
    assert source.closed == 1


def test_a_huge_batch_is_written_in_slices_and_stops_at_the_deadline():
    rows = [(Iri(f"{EX}{number}"),) for number in range(2 * SLICE_ROWS + 1)]
    answer = Solutions(("x",), [batch(rows)])
    chunks = list(write(answer, "tsv"))
    assert len(chunks) == 3
    assert b"".join(chunks).decode().split() == ["?x", *(str(term) for (term,) in rows)]

    unfinished = write(answer, "tsv")
    next(unfinished)
    with Deadline(0).current(), pytest.raises(CancelledError):
        next(unfinished)


def test_a_small_answer_needs_no_heavy_import():
    script = """
import sys, pyarrow
from sparql_obda.cli.main import WithoutPandas
sys.meta_path.insert(0, WithoutPandas())
from sparql_obda.formats.results import answers
from sparql_obda.formats.results import parsing
from sparql_obda.formats.results import python
rows = pyarrow.record_batch([[2], ["a"], [""]], names=list("abc"))
for name in "json", "xml", "csv", "tsv", "table":
    python.result_of(answers.Solutions(("x",), [rows])).serialize(name)
print(sys.modules.keys() & {"pyarrow.compute", "rdflib", "pyoxigraph", "rich"})
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
