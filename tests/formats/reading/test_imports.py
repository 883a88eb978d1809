import gzip
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.files import ReadLog
from tests.formats.reading.support import PREFIXES, read, write


def ontology(iri, *imports, more=""):
    return PREFIXES + f"<{iri}> a owl:Ontology .\n" + "".join(f"<{iri}> owl:imports <{i}> .\n" for i in imports) + more


def loaded(*sources, **options):
    """The names of the files that were read, and the warnings."""
    log = ReadLog()
    read(*sources, log=log, **options)
    return [Path(name).name for name in log.files], log.warnings


def catalog(entries):
    return (
        f'<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog"><group xml:base="">{entries}</group></catalog>'
    )


def test_files_beside_the_importer_are_found_by_their_iri_in_any_syntax(tmp_path):
    first = write(tmp_path, "first.ttl", ontology("e:a", "e:b#"))
    write(tmp_path, "second.owl", "Ontology(<e:b> Import(<e:c/1.0>))")
    write(
        tmp_path,
        "third.ttl.gz",
        gzip.compress(ontology("e:c", "e:a", more="<e:c> owl:versionIRI <e:c/1.0> .").encode()),
    )
    write(tmp_path, "b.ttl", ontology("e:unrelated", "e:b", more="<e:b> a owl:Ontology ."))
    write(tmp_path, "broken.ttl", "Ontology <")
    assert loaded(first) == (["first.ttl", "second.owl", "third.ttl.gz"], [])
    assert loaded(first, imports=False) == (["first.ttl"], [])


def test_files_that_were_given_are_read_once(tmp_path):
    a, b = write(tmp_path, "x/a.ttl", ontology("e:a", "e:b")), write(tmp_path, "y/b.ttl", ontology("e:b", "e:a"))
    write(tmp_path, "x/copy.ttl", ontology("e:b"))
    assert loaded(a, b) == (["a.ttl", "b.ttl"], [])


def test_a_missing_import_is_one_warning_even_if_it_is_typed_as_an_ontology(tmp_path):
    a = write(tmp_path, "a.ttl", ontology("e:a", "e:gone", more="<e:gone> a owl:Ontology ."))
    b = write(tmp_path, "b.ttl", ontology("e:b", "e:gone"))
    _, (warning,) = loaded(a, b)
    assert "a.ttl imports <e:gone>, which is missing" in warning


def test_what_the_store_holds_is_neither_missing_nor_read(tmp_path):
    a = write(tmp_path, "a.ttl", ontology("e:a", "e:b", "e:c"))
    write(tmp_path, "b.ttl", ontology("e:b"))
    assert loaded(a, known_ontologies=frozenset({"e:b", "e:c"})) == (["a.ttl"], [])


def test_the_catalog_comes_first(tmp_path):
    a = write(tmp_path, "main/a.ttl", ontology("e:a", "e:b", "e:lib/c.ttl", "e:d"))
    entries = '<uri name="e:b" uri="../my%20lib/b.ttl"/><rewriteURI uriStartString="e:lib/" rewritePrefix="sub/"/>'
    write(tmp_path, "main/catalog-v001.xml", catalog(entries + '<uri name="e:d" uri="moved.ttl"/>'))
    write(tmp_path, "main/old.ttl", ontology("e:b"))
    write(tmp_path, "my lib/b.ttl", ontology("e:b"))
    write(tmp_path, "main/sub/c.ttl", ontology("e:c"))
    write(tmp_path, "main/d.ttl", ontology("e:d"))
    assert loaded(a) == (["a.ttl", "b.ttl", "c.ttl", "d.ttl"], [])


def test_the_catalog_of_the_given_file_serves_imports_of_imports(tmp_path):
    a = write(tmp_path, "a.ttl", ontology("e:a", "e:b"))
    write(tmp_path, "catalog-v001.xml", catalog('<uri name="e:b" uri="x/b.ttl"/><uri name="e:c" uri="y/c.ttl"/>'))
    write(tmp_path, "x/b.ttl", ontology("e:b", "e:c"))
    write(tmp_path, "y/c.ttl", ontology("e:c"))
    assert loaded(a) == (["a.ttl", "b.ttl", "c.ttl"], [])


@pytest.mark.parametrize("location", ["file:x/b.ttl", " x/b.ttl ", "x\\b.ttl", "y/../x/b.ttl", "file:{folder}/x/b.ttl"])
def test_the_forms_of_a_location_in_a_catalog(tmp_path, location):
    a = write(tmp_path, "a.ttl", ontology("e:a", "e:b"))
    write(tmp_path, "catalog-v001.xml", catalog(f'<uri name="e:b" uri="{location.format(folder=tmp_path)}"/>'))
    write(tmp_path, "x/b.ttl", ontology("e:b"))
    assert loaded(a) == (["a.ttl", "b.ttl"], [])


def test_a_broken_catalog_is_a_warning(tmp_path):
    write(tmp_path, "catalog-v001.xml", "<catalog>")
    write(tmp_path, "b.ttl", ontology("e:b"))
    files, (warning,) = loaded(write(tmp_path, "a.ttl", ontology("e:a", "e:b")))
    assert files == ["a.ttl", "b.ttl"]
    assert "catalog-v001.xml, line 1" in warning


def test_two_files_for_one_import_are_a_warning(tmp_path):
    for name in ("backup.ttl", "base.ttl"):
        write(tmp_path, name, ontology("http://e/base"))
    files, (warning,) = loaded(write(tmp_path, "a.ttl", ontology("e:a", "http://e/base")))
    assert files == ["a.ttl", "base.ttl"]
    assert "backup.ttl" in warning


def test_a_large_namesake_may_declare_its_ontology_last(tmp_path):
    write(tmp_path, "base.ttl", "# filler\n" * 150_000 + ontology("http://e/base"))
    assert loaded(write(tmp_path, "a.ttl", ontology("e:a", "http://e/base"))) == (["a.ttl", "base.ttl"], [])


def test_a_large_file_is_known_by_its_start(tmp_path):
    write(tmp_path, "large.ttl", ontology("e:b", more=f':s :p\n"{"a" * 1000}" .\n' * 2000))
    assert loaded(write(tmp_path, "a.ttl", ontology("e:a", "e:b"))) == (["a.ttl", "large.ttl"], [])


def test_a_broken_import_is_an_error(tmp_path):
    write(tmp_path, "b.ttl", ontology("e:b", more="junk"))
    with pytest.raises(InputError, match=r"b\.ttl, line 9"):
        loaded(write(tmp_path, "a.ttl", ontology("e:a", "e:b")))


def test_a_file_iri_leads_only_below_the_importers_folder(tmp_path):
    outside = write(tmp_path, "outside.ttl", ontology("e:outside"))
    write(tmp_path, "in/sub/b.ttl", ontology("e:b"))
    files, (warning,) = loaded(write(tmp_path, "in/a.ttl", ontology("e:a", "sub/b.ttl", "../outside.ttl")))
    assert files == ["a.ttl", "b.ttl"]
    assert outside.as_uri() in warning


def test_a_stream_never_leads_to_a_local_file(tmp_path):
    local = write(tmp_path, "b.ttl", ontology("e:b"))
    files, warnings = loaded(ontology("e:a", local.as_uri()).encode(), base=tmp_path.as_uri() + "/", fetch_imports=True)
    assert (files, len(warnings)) == (["the input"], 1)


@pytest.fixture
def site(tmp_path):
    """The URL of the folder `site`, and the paths that were asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", asked
        server.shutdown()


def test_nothing_is_fetched_unless_asked(tmp_path, site):
    url, asked = site
    write(tmp_path, "site/b.ttl", ontology(url + "b.ttl", "c.ttl", "gone", "page.html"))
    write(tmp_path, "site/c.ttl", ontology(url + "c.ttl", "b.ttl"))
    write(tmp_path, "site/page.html", "<html>")
    a = write(tmp_path, "a.ttl", ontology("e:a", url + "b.ttl"))
    files, warnings = loaded(a)
    assert (files, len(warnings), asked) == (["a.ttl"], 1, [])
    files, (gone, page) = loaded(a, fetch_imports=True)
    assert files == ["a.ttl", "b.ttl", "c.ttl"]
    assert "404" in gone
    assert "HTML page" in page
    assert asked == ["/b.ttl", "/c.ttl", "/gone", "/page.html"]
