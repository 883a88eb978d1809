"""The W3C formats for the answers of SELECT and ASK: JSON, XML, CSV and TSV."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from sparql_obda.formats.results.answers import Boolean, Solutions, cells
from sparql_obda.formats.results.document import document
from sparql_obda.formats.results.spelling import (
    BLANK_LABEL,
    CSV_FIELD,
    JSON_STRING,
    XML_ATTRIBUTE,
    XML_LITERAL,
    XML_TEXT,
)
from sparql_obda.formats.results.syntax import N_TRIPLES, TURTLE_TOKENS, Form, Lex, Syntax, Tag

if TYPE_CHECKING:
    from pyarrow import RecordBatch

    from sparql_obda.formats.results.rows import FewRows

# Up to about here plain Python is faster than Arrow's kernels, and saves importing them.
FEW_ROWS = 64

_XML_START = '<?xml version="1.0" encoding="UTF-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'

_JSON = Syntax(
    {
        Form.IRI: ('{"type":"uri","value":"', Lex(JSON_STRING), '"}'),
        Form.BLANK: ('{"type":"bnode","value":"', Lex(BLANK_LABEL), '"}'),
        Form.STRING: ('{"type":"literal","value":"', Lex(JSON_STRING), '"}'),
        Form.LANG_STRING: ('{"type":"literal","value":"', Lex(JSON_STRING), '","xml:lang":"', Tag(JSON_STRING), '"}'),
        Form.TYPED: ('{"type":"literal","value":"', Lex(JSON_STRING), '","datatype":"', Tag(JSON_STRING), '"}'),
    }
)
_XML = Syntax(
    {
        Form.IRI: ("<uri>", Lex(XML_TEXT), "</uri>"),
        Form.BLANK: ("<bnode>", Lex(BLANK_LABEL), "</bnode>"),
        Form.STRING: ("<literal>", Lex(XML_LITERAL), "</literal>"),
        Form.LANG_STRING: ('<literal xml:lang="', Tag(XML_ATTRIBUTE), '">', Lex(XML_LITERAL), "</literal>"),
        Form.TYPED: ('<literal datatype="', Tag(XML_ATTRIBUTE), '">', Lex(XML_LITERAL), "</literal>"),
    }
)
_CSV = Syntax(
    {
        **dict.fromkeys((Form.IRI, Form.STRING, Form.LANG_STRING, Form.TYPED), (Lex(CSV_FIELD),)),
        Form.BLANK: ("_:", Lex(BLANK_LABEL)),
    }
)
_TSV = replace(N_TRIPLES, bare=TURTLE_TOKENS)


@dataclass(frozen=True, slots=True)
class _Layout:
    """A format's layout for one list of variables. Each column's syntax includes the separator before its value."""

    head: str
    columns: tuple[Syntax, ...]
    row_end: str
    row_start: str = ""
    between: str = ""
    tail: str = ""
    stray: str = ""
    """The separator that is left at the start of a row whose first variable is unbound."""


@dataclass(frozen=True, slots=True)
class _Writer:
    layout: Callable[[tuple[str, ...]], _Layout]
    boolean: str
    """The whole document for ASK, with `%s` for the answer."""

    def __call__(self, answer: Solutions | Boolean, batches: Iterator[RecordBatch]) -> Iterator[bytes]:
        if isinstance(answer, Boolean):
            return iter([(self.boolean % ("true" if answer.value else "false")).encode()])
        layout = self.layout(tuple(answer.variables))
        chunks = ((_few_rows if batch.num_rows <= FEW_ROWS else _many_rows)(layout, batch) for batch in batches)
        return document(layout.head, chunks, layout.tail, between=layout.between)

    def whole(self, answer: Solutions, rows: FewRows) -> bytes:
        layout = self.layout(tuple(answer.variables))
        body = _lines(layout, rows.texts(layout.columns), len(rows.rows))
        return f"{layout.head}{body[len(layout.between) :]}{layout.tail}".encode()


def _few_rows(layout: _Layout, batch: RecordBatch) -> bytes:
    columns = [[syntax.write(*cell) for cell in cells(batch, place)] for place, syntax in enumerate(layout.columns)]
    return _lines(layout, columns, batch.num_rows).encode()


def _lines(layout: _Layout, columns: list[list[str]], count: int) -> str:
    rows = map("".join, zip(*columns, strict=True)) if columns else [""] * count
    start, stray, end = layout.between + layout.row_start, layout.stray, layout.row_end
    return "".join([f"{start}{row.removeprefix(stray)}{end}" for row in rows])


def _many_rows(layout: _Layout, batch: RecordBatch) -> bytes:
    from sparql_obda.formats.results.vectors import concatenated, joined, term_pieces, without_leading

    pieces = [piece for place, syntax in enumerate(layout.columns) for piece in term_pieces(batch, place, syntax)]
    if layout.stray and batch.column(0).null_count:
        pieces = without_leading(layout.stray, pieces, batch.num_rows)
    return concatenated(joined([layout.between, layout.row_start, *pieces, layout.row_end], batch.num_rows))


@lru_cache(maxsize=256)
def _json_layout(variables: tuple[str, ...]) -> _Layout:
    names = [f'"{JSON_STRING(variable)}"' for variable in variables]
    return _Layout(
        head='{"head":{"vars":[' + ",".join(names) + ']},"results":{"bindings":[',
        columns=tuple(_JSON.between(f"{',' if place else ''}{name}:", "", "") for place, name in enumerate(names)),
        row_start="\n{",
        row_end="}",
        between=",",
        tail="\n]}}\n",
        stray=",",
    )


@lru_cache(maxsize=256)
def _xml_layout(variables: tuple[str, ...]) -> _Layout:
    names = [XML_ATTRIBUTE(variable) for variable in variables]
    declared = "".join(f'<variable name="{name}"/>' for name in names)
    return _Layout(
        head=f"{_XML_START}<head>{declared}</head>\n<results>\n",
        columns=tuple(_XML.between(f'<binding name="{name}">', "</binding>", "") for name in names),
        row_start="<result>",
        row_end="</result>\n",
        tail="</results>\n</sparql>\n",
    )


@lru_cache(maxsize=256)
def _csv_layout(variables: tuple[str, ...]) -> _Layout:
    # A lone unbound value would make a blank line, which most readers of CSV skip.
    columns = (_CSV.between("", "", '""'),) if len(variables) == 1 else _separated(_CSV, ",", len(variables))
    return _Layout(",".join(map(CSV_FIELD, variables)) + "\r\n", columns, "\r\n")


@lru_cache(maxsize=256)
def _tsv_layout(variables: tuple[str, ...]) -> _Layout:
    head = "\t".join(f"?{variable}" for variable in variables) + "\n"
    return _Layout(head, _separated(_TSV, "\t", len(variables)), "\n")


def _separated(syntax: Syntax, separator: str, count: int) -> tuple[Syntax, ...]:
    first, later = syntax.between("", "", ""), syntax.between(separator, "", separator)
    return tuple(later if place else first for place in range(count))


write_json = _Writer(_json_layout, '{"head":{},"boolean":%s}\n')
write_xml = _Writer(_xml_layout, _XML_START + "<head/>\n<boolean>%s</boolean>\n</sparql>\n")
# The specification has no CSV or TSV for ASK. This is the table that Jena writes and reads.
write_csv = _Writer(_csv_layout, "_askResult\r\n%s\r\n")
write_tsv = _Writer(_tsv_layout, "?_askResult\n%s\n")
whole_json, whole_xml, whole_csv, whole_tsv = write_json.whole, write_xml.whole, write_csv.whole, write_tsv.whole
