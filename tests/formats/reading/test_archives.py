import gzip
import io
import random
import zipfile

import pytest

from sparql_obda.errors import Error, InputError, TooLargeError
from sparql_obda.formats.reading import archives
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.rdf.terms import Iri
from tests.formats.reading.support import read, write

TRIPLE = b"_:b <e:p> <e:o> .\n"


def packed(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_archive_is_read_as_a_folder(tmp_path, method):
    members = {"d/": "", "d/b.nt.gz": gzip.compress(TRIPLE), "a": TRIPLE, "é t.ttl": "<#s> <e:p> 1 .".encode("utf-16")}
    others = {"README.md": "x", "__MACOSX/._a": "x", ".git/a.nt": "x", "t.csv": "a,b", "in.zip": packed({"a": TRIPLE})}
    path, log = write(tmp_path, "data.zip", packed(members | others, method)), ReadLog()
    subjects = [quad[0] for quad in read(path, log=log)]
    assert len(set(subjects)) == 3
    assert subjects[2] == Iri(f"{path.as_uri()}/%C3%A9%20t.ttl#s")
    assert log.files == [f"{path}/{name}" for name in ("a", "d/b.nt.gz", "é t.ttl")]
    assert [warning.split()[1] for warning in log.warnings] == [f"{path}/in.zip", f"{path}/t.csv"]


def test_in_a_folder_only_what_is_named_so_is_an_archive(tmp_path):
    for name, content in {"a.zip": {"a.nt": TRIPLE}, "b.odt": {"manifest.rdf": TRIPLE}, "c.zip": {"c": "c"}}.items():
        write(tmp_path, name, packed(content))
    log = ReadLog()
    assert len(read(tmp_path, log=log)) == 1
    assert len(log.warnings) == 2


def test_contexts_and_imports_are_found_in_the_archive():
    document = '{"@context": "../c x.json", "@id": "e:a", "imports": "e:b"}'
    context = '{"@context": {"imports": {"@id": "http://www.w3.org/2002/07/owl#imports", "@type": "@id"}}}'
    imported = "<e:b> a <http://www.w3.org/2002/07/owl#Ontology> ."
    log = ReadLog()
    archive = packed({"d/a.jsonld": document, "c x.json": context, "z.ttl": imported})
    assert len(read(gzip.compress(archive), log=log, max_bytes=10_000)) == 2
    assert log.warnings == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (packed({}), "a zip archive with no RDF or OWL file"),
        (packed({"a.csv": "a,b"}), "no RDF or OWL file; skipped: the input/a.csv"),
        (packed({"a.nt": TRIPLE, "b.nt": TRIPLE + b"junk"}), "the input/b.nt, line 2"),
        (packed({"a.nt": TRIPLE})[:-10], "truncated or damaged zip file"),
        (packed({"a.nt": TRIPLE}, zipfile.ZIP_STORED).replace(b"e:o", b"e:x"), "damaged zip file: Bad CRC"),
        (packed({"a.nt": TRIPLE}).replace(b"\x14\0\0\0\x08", b"\x14\0\1\0\x08"), "encrypted"),
        (packed({"a.nt": TRIPLE}).replace(b"\x14\0\0\0\x08", b"\x14\0\0\0\x09"), "unpack it first"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_limit_counts_all_members_after_expansion(monkeypatch):
    blank = b"\n" * 400_000
    assert len(read(packed({"a.nt": blank + TRIPLE, "b.nt": blank}), max_bytes=800_000 + len(TRIPLE))) == 1
    for content in (blank, gzip.compress(blank)):
        with pytest.raises(TooLargeError, match="limit of 1,000,000 bytes"):
            read(packed({f"{n}.nt": content for n in range(3)}), max_bytes=1_000_000)
    with pytest.raises(InputError, match="not compressed by deflate"):
        read(packed({"a.nt": TRIPLE}, zipfile.ZIP_BZIP2), max_bytes=1_000_000)
    monkeypatch.setattr(archives, "MOST_UPLOADED_MEMBERS", 2)
    with pytest.raises(TooLargeError, match="limit of 2 files"):
        read(packed(dict.fromkeys("abc", TRIPLE)), max_bytes=1_000_000)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_archive_is_read_whole_or_raises_our_error(method):
    draw, archive, refused = random.Random(method), packed({"a.nt": TRIPLE * 3, "é.nt": TRIPLE}, method), 0
    for _ in range(300):
        damaged = bytearray(archive)
        damaged[draw.randrange(4, len(damaged))] = draw.randrange(256)
        try:
            assert len(read(bytes(damaged))) == 4, bytes(damaged)
        except Error:
            refused += 1
    assert 0 < refused < 300
