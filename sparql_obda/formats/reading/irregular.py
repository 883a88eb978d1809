"""Counting the terms that their syntax allows though RFC 3987, BCP 47 or RDF does not. They load as written."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph

from sparql_obda.formats.reading.batches import QuadBatch
from sparql_obda.formats.reading.options import ReadLog
from sparql_obda.formats.reading.syntaxes.tokens import CLEARLY_VALID_IRI
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.vocabulary import RDF

# Below this, compiling the pattern takes longer than checking each IRI does.
_MANY_IRIS = 5000
_NEED_A_LANGUAGE = (RDF + "langString", RDF + "dirLangString")


def counted(batches: Iterator[QuadBatch], log: ReadLog) -> Iterator[QuadBatch]:
    """Pass the batches through, and end with one warning if any of their terms is irregular."""
    for batch in batches:
        _count(batch.terms, log)
        yield batch
    if log.irregular:
        log.warnings.append(log.irregular_summary())


def is_regular_iri(iri: str) -> bool:
    try:
        pyoxigraph.NamedNode(iri)
    except ValueError:
        return False
    return True


def is_regular_language(tag: str) -> bool:
    try:
        pyoxigraph.Literal("", language=tag)
    except ValueError:
        return False
    return True


def is_regular_datatype(iri: str) -> bool:
    return iri not in _NEED_A_LANGUAGE and is_regular_iri(iri)


def _count(terms: pa.Table, log: ReadLog) -> None:
    def of_type(column: str, type_: TermType) -> pa.ChunkedArray:
        return terms[column].filter(pc.equal(terms["type"], pa.scalar(int(type_), pa.int8())))

    iris = of_type("lex", TermType.IRI)
    if len(iris) > _MANY_IRIS:
        iris = iris.filter(pc.invert(pc.match_substring_regex(iris, f"^{CLEARLY_VALID_IRI}$")))
    for iri in iris.to_pylist():
        if not is_regular_iri(iri):
            log.note_irregular("IRI", f"<{iri}>")
    for tag in of_type("tag", TermType.LANG_STRING).unique().to_pylist():
        if not is_regular_language(tag):
            log.note_irregular("language tag", f"@{tag}")
    for datatype in of_type("tag", TermType.OTHER).unique().to_pylist():
        if not is_regular_datatype(datatype):
            log.note_irregular("datatype", f"<{datatype}>")
