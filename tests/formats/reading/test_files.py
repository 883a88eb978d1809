import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile

import pyarrow as pa
import pyoxigraph
import pytest

from sparql_obda.errors import CancelledError, InputError, TooLargeError
from sparql_obda.formats.reading.files import ReadLog, ReadOptions, read_quads
from sparql_obda.formats.reading.text import decode_text, read_text
from sparql_obda.rdf.terms import Iri
from sparql_obda.runtime.deadline import Deadline
from tests.formats.reading.support import canonical, canonical_text, read, turtle, write
from tests.support.suites import suite

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
OWL = "http://www.w3.org/2002/07/owl#"
TRIPLE = b"<http://e/s> <http://e/p> <http://e/o> .\n"
# The same two triples in each syntax. VALUE stands on line 3.
SAMPLES = {
    "ntriples": f'<http://e/s> <{RDF}type> <{OWL}Ontology> .\n\n<http://e/s> <http://e/p> "VALUE"@EN .\n',
    "turtle": f'@prefix e: <http://e/> .\ne:s a <{OWL}Ontology> ;\n e:p "VALUE"@EN .\n',
    "trig": f'{{\n<http://e/s> a <{OWL}Ontology> ;\n <http://e/p> "VALUE"@EN }}\n',
    "jsonld": f'{{"@context": {{"e": "http://e/"}},\n"@id": "e:s", "@type": "{OWL}Ontology",\n'
    '"e:p": {"@value": "VALUE", "@language": "EN"}}\n',
    "rdfxml": f'<?xml version="1.0"?>\n<Ontology xmlns="{OWL}" xmlns:rdf="{RDF}" xmlns:e="http://e/" '
    'rdf:about="http://e/s">\n<e:p xml:lang="EN">VALUE</e:p></Ontology>\n',
    "owlxml": f'<?xml version="1.0"?>\n<Ontology xmlns="{OWL}" ontologyIRI="http://e/s">\n<Annotation>'
    '<AnnotationProperty IRI="http://e/p"/><Literal xml:lang="EN">VALUE</Literal></Annotation></Ontology>\n',
    "functional": 'Prefix(e:=<http://e/>)\nOntology(e:s\nAnnotation(e:p "VALUE"@EN))\n',
}
COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
SAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines first": lambda text: b"\n\n" + text.encode(),
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: lambda text, pack=pack: pack(text.encode("utf-16")) for name, pack in COMPRESSORS.items()},
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
}
EXPECTED = turtle(':s a owl:Ontology; :p "café"@en .')


def sample(syntax, value="café"):
    return SAMPLES[syntax].replace("VALUE", value)


@pytest.mark.parametrize("syntax", SAMPLES)
@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them(tmp_path, syntax, saved):
    for name in ("data", "data.OWL", "data.nt", "data.ttl.gz", "data.rdf", "data.txt"):
        assert canonical(read(write(tmp_path, name, SAVED[saved](sample(syntax))))) == EXPECTED, name


@pytest.mark.parametrize("syntax", ["rdfxml", "owlxml"])
@pytest.mark.parametrize(("declared", "actual"), [("ISO-8859-1", "latin-1"), ("UTF-16", "utf-8"), ("UTF-8", "utf-16")])
def test_xml_with_a_declared_encoding(syntax, declared, actual):
    assert canonical(read(sample(syntax).replace("?>", f' encoding="{declared}"?>').encode(actual))) == EXPECTED


@pytest.mark.parametrize("declared", ["klingon", "idna", "hex"])
def test_an_unknown_encoding_is_refused(declared):
    with pytest.raises(InputError, match=f"unknown encoding {declared}"):
        read(sample("rdfxml").replace("?>", f' encoding="{declared}"?>').encode())


@pytest.mark.parametrize("syntax", SAMPLES)
def test_an_undeclared_code_page_is_refused_with_its_place(syntax):
    with pytest.raises(InputError, match=r"line 3, column \d+: the text is not valid UTF-8"):
        read(sample(syntax).encode("latin-1"))


@pytest.mark.parametrize("syntax", SAMPLES)
def test_a_syntax_error_names_file_line_and_column(tmp_path, syntax):
    with pytest.raises(InputError, match=r"data, line 3, column \d+: "):
        read(write(tmp_path, "data", sample(syntax, 'a" <> "b')))


@pytest.mark.parametrize("syntax", SAMPLES)
def test_a_truncated_file_is_an_error(syntax):
    with pytest.raises(InputError, match=r"line \d+, column \d+: "):
        read(sample(syntax).rstrip()[:-1].encode())


@pytest.mark.parametrize("syntax", SAMPLES)
def test_a_literal_of_ten_megabytes(syntax):
    value = "long text " * 1_000_000
    (literal,) = [quad[2] for quad in read(sample(syntax, value).encode()) if quad[1] == Iri("http://e/p")]
    assert literal.lexical == value


def test_a_term_past_the_limit_is_refused_by_name():
    with pytest.raises(TooLargeError, match="16 MiB"):
        read(sample("turtle", "a" * (17 << 20)).encode())


@pytest.mark.parametrize("syntax", SAMPLES)
def test_a_format_can_be_named(syntax):
    assert canonical(read(sample(syntax).encode(), format=syntax.upper())) == EXPECTED


def test_a_named_format_is_held_to():
    assert len(read(TRIPLE, format="text/turtle; charset=utf-8")) == 1
    with pytest.raises(InputError, match="line 1"):
        read(b"<e:s> <e:p> <e:o> <e:g> .", format="application/n-triples")
    with pytest.raises(InputError, match="unknown format 'csv'; the formats are turtle"):
        read(TRIPLE, format="csv")


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_every_member_of_a_compressed_file_is_read_and_none_may_be_damaged(codec):
    member = COMPRESSORS[codec](TRIPLE * 100)
    assert len(read(member * 3)) == 300
    for damaged in (member[:-3], member + member[: len(member) // 2], member + b"X" + member[1:]):
        with pytest.raises(InputError, match=f"truncated or damaged {codec} file"):
            read(damaged)


def test_padding_between_xz_streams():
    assert len(read(lzma.compress(TRIPLE) + bytes(8) + lzma.compress(TRIPLE))) == 2


@pytest.mark.parametrize("codec", COMPRESSORS)
@pytest.mark.parametrize("start", [b"", b"@prefix : <e:> ."])
def test_max_bytes_counts_after_decompression(codec, start):
    bomb = COMPRESSORS[codec](start + b"\n" * 1_000_000) * 50
    with pytest.raises(TooLargeError, match="limit of 3,000,000 bytes"):
        read(bomb, max_bytes=3_000_000)
    assert len(read(COMPRESSORS[codec](TRIPLE), max_bytes=len(TRIPLE))) == 1


def tar_archive():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as packed:
        packed.addfile(tarfile.TarInfo("a.nt"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<!DOCTYPE html>\n<html><body>404</body></html>", "an HTML page"),
        (b"<html>\r\n<head><title>502</title></head>", "an HTML page"),
        (b'<?xml version="1.0"?><html xmlns="http://www.w3.org/1999/xhtml"/>', "an HTML page"),
        (b'<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', "root element <Error>"),
        (tar_archive(), "a tar archive"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a binary file"),
        (b'{"message": "Not Found"}', "JSON that gives no triple"),
        (b"<e:s> <e:p> <<( <e:s> <e:p> <e:o> )>> .", "RDF 1.2 triple terms"),
        (b"@prefix : <e:> . :s :p :o {| :q 1 |} .", "RDF 1.2 triple terms"),
        (b"<e:s> <e:p> " + b"<<( <e:s> <e:p> " * 50_000 + b"1" + b" )>>" * 50_000 + b" .", "RDF 1.2 triple terms"),
        (b'@prefix : <e:> . :s :p "a"@en--ltr .', "RDF 1.2 strings with a base direction"),
        (b'<e:s> <e:p> "a"@en--rtl .', "RDF 1.2 strings with a base direction"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"data\.ttl.*{message}"):
        read(write(tmp_path, "data.ttl", content))


@pytest.mark.parametrize("content", [b"", b" \n", b"\xef\xbb\xbf", b"# nothing\n", gzip.compress(b"", mtime=0)])
@pytest.mark.parametrize("name", ["a.nt", "a.rdf", "a.jsonld", "a"])
def test_an_empty_file_has_no_triple(tmp_path, content, name):
    assert read(write(tmp_path, name, content)) == []


def test_terms_stay_as_written():
    text = r"""@prefix : <e:> . <file:/a/../b> :p 01, +1.0, 1E0, "a\u0000\u0007 <<( "@en-GB, "x"@en, "--ltr " ."""
    quads = read(text.encode())
    assert [quad[2].lexical for quad in quads] == ["01", "+1.0", "1E0", "a\0\a <<( ", "x", "--ltr "]
    assert (quads[0][0], quads[3][2].language) == (Iri("file:/a/../b"), "en-gb")


def test_graph_replaces_only_the_default_graph():
    quads = read(b"<e:s> <e:p> <e:o> .\n<e:s> <e:p> <e:o> <e:g> .", graph="e:new")
    assert [quad[3] for quad in quads] == [Iri("e:new"), Iri("e:g")]


@pytest.mark.parametrize("option", ["graph", "base"])
def test_an_option_that_is_no_iri_is_refused(option):
    with pytest.raises(InputError, match=f"the {option} <my graph> is not a valid IRI"):
        read(TRIPLE, **{option: "my graph"})


def test_the_base_is_the_files_uri_unless_given(tmp_path):
    path = write(tmp_path, "my data.ttl", "<#s> <e:p> <e:o> .")
    assert read(path)[0][0] == Iri(path.as_uri() + "#s")
    assert read(path, base="http://e/x")[0][0] == Iri("http://e/x#s")


def test_blank_nodes_stay_apart_between_files_and_loads(tmp_path):
    paths = [write(tmp_path, name, "_:1 <e:p> _:1 _:1 .") for name in ("a.nq", "b.nq")]
    quads = read(*paths) + read(paths[0])
    assert all(s == o == g for s, _, o, g in quads)
    assert len({quad[0] for quad in quads}) == 3
    assert all(re.fullmatch(r"[a-z]\w+", quad[0].label) for quad in quads)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(sample("turtle").encode()))))
    progress = []
    assert canonical(read("-", log=ReadLog(on_progress=lambda *call: progress.append(call)))) == EXPECTED
    assert progress[-1][1] is None


def test_a_missing_file_is_refused_before_anything_is_read(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*missing\.ttl: no such file"):
        read_quads([write(tmp_path, "a.nt", TRIPLE), tmp_path / "missing.ttl"], ReadOptions(), ReadLog())


def test_a_folder_is_walked_in_order_and_what_is_not_rdf_is_skipped(tmp_path):
    data = [write(tmp_path, name, "_:b <e:p> <e:o> .") for name in ("a/z.sql/z.NT", "b", "c.txt")]
    data.append(write(tmp_path, "d.ttl", "@prefix e: <http://e/> . e:s e:p e:o ."))
    for name in ("README.md", "catalog-v001.xml", ".hidden.ttl", ".git/config", "query.rq"):
        write(tmp_path, name, "not RDF")
    foreign = {"notes.txt": "See <e:x>.", "pom.xml": '<project a="1"/>', "t.csv": "a,b\n", "x.json": '{"a": 1}'}
    foreign |= {"y.yaml": "version: 1.2", "z.nt~": TRIPLE}
    for name, content in foreign.items():
        write(tmp_path, name, content)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    progress = []
    log = ReadLog(on_progress=lambda *call: progress.append(call))
    assert len(read(tmp_path, data[0], log=log)) == 4
    assert log.files == [str(path) for path in data]
    assert all(name in warning for name, warning in zip(foreign, log.warnings, strict=True))
    assert log.prefixes == {"e": "http://e/"}
    assert progress == sorted(progress)
    assert progress[-1][0] == progress[-1][1]


@pytest.mark.parametrize(("name", "content"), [("b.ttl", "<html>"), ("b.nt", "junk"), ("b", TRIPLE + b"junk")])
def test_a_broken_rdf_file_in_a_folder_is_an_error(tmp_path, name, content):
    write(tmp_path, "a.nt", TRIPLE)
    write(tmp_path, name, content)
    with pytest.raises(InputError, match=f"/{name}"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["README", "table.csv"])
def test_a_folder_with_nothing_to_read_is_an_error(tmp_path, name):
    write(tmp_path, name, "a,b")
    with pytest.raises(InputError, match="holds no RDF or OWL file"):
        read(tmp_path)


def test_reading_stops_at_the_deadline():
    with Deadline(0).current(), pytest.raises(CancelledError):
        read(TRIPLE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_in_any_unicode_encoding(tmp_path, encoding):
    assert read_text(write(tmp_path, "q.rq", 'ASK { ?s ?p "é" }'.encode(encoding))) == 'ASK { ?s ?p "é" }'


def test_text_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match=r"q\.rq, line 2, column 3: the text is not valid UTF-8"):
        decode_text("ASK\n{ é }".encode("latin-1"), "q.rq")
    with pytest.raises(InputError, match=r"cannot read .*: is a directory"):
        read_text(tmp_path)


@pytest.mark.parametrize("name", ["w3c-sparql", "w3c-r2rml", "requiem", "lubm", "lubm-exists", "npd"])
def test_the_suites_files_read_as_pyoxigraph_reads_them(name):
    paths = [path for path in suite(name).rglob("*") if path.suffix in (".ttl", ".nt", ".nq", ".rdf", ".owl")]
    assert paths
    for path in paths:
        syntax = pyoxigraph.RdfFormat.from_extension(path.suffix[1:].replace("owl", "rdf"))
        assert canonical(read(path, imports=False)) == canonical_text(path.read_bytes(), syntax, path.as_uri()), path
