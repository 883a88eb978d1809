import pytest
import rdflib

from sparql_obda.errors import InputError
from sparql_obda.rdf.terms import Literal
from tests.formats.reading.support import canonical, read, turtle, write
from tests.support.suites import suite

START = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/" xml:base="http://e/">\n'


def document(body, doctype=""):
    return f"{doctype}{START}{body}</rdf:RDF>".encode()


def described(properties, doctype=""):
    return document(f'<rdf:Description rdf:about="s">{properties}</rdf:Description>', doctype)


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ("<p> </p><q/>", ':s :p " "; :q "" .'),
        ("<p>a\r\nb&#13;</p>", r':s :p "a\nb\r" .'),
        ("<p><![CDATA[<a>]]>b<!-- c -->d&amp;</p>", ':s :p "<a>bd&" .'),
        ('<p rdf:datatype="http://www.w3.org/2001/XMLSchema#integer" xml:lang="en">01</p>', ":s :p 01 ."),
        ('<p rdf:datatype="t"/>', ':s :p ""^^:t .'),
        ('<p xml:lang="EN"><A><q>a</q><r xml:lang="">b</r></A></p>', ':s :p [ a :A; :q "a"@en; :r "b" ] .'),
        ('<p rdf:resource="o" xml:base="x/"/><q rdf:resource="#"/>', ":s :p <http://e/x/o>; :q <http://e/#> ."),
        ('<p rdf:resource="file:/a/../b"/>', ":s :p <file:/a/../b> ."),
        ('<p xmlns:e="http://e/" e:q="a\nb" rdf:type="A"/>', ':s :p [ :q "a b"; a :A ] .'),
        ('<p resource="o"/>', ":s :p :o ."),
        ('<p rdf:nodeID="a."/><q rdf:nodeID="a._"/><r><A rdf:nodeID="a."/></r>', ":s :p _:a; :q []; :r _:a. _:a a :A."),
        ('<p rdf:parseType="Resource"><q>a</q></p>', ':s :p [ :q "a" ] .'),
        ('<p rdf:parseType="Collection"> <A rdf:about="a"/> <A/> </p>', ":s :p (:a [ a :A ]) . :a a :A ."),
        ('<p rdf:parseType="Collection"/>', ":s :p () ."),
        ("<rdf:li>a</rdf:li><rdf:li>b</rdf:li>", ':s rdf:_1 "a"; rdf:_2 "b" .'),
        (
            '<p rdf:ID="r">a</p>',
            ':s :p "a" . <http://e/#r> a rdf:Statement; rdf:subject :s; rdf:predicate :p; rdf:object "a" .',
        ),
        ('<p rdf:parseType="Literal"/>', ':s :p ""^^rdf:XMLLiteral .'),
        (
            '<p rdf:parseType="Literal">a<b z="1" y="&lt;"><c/></b><!--d-->&amp;</p>',
            """:s :p 'a<b xmlns="http://e/" y="&lt;" z="1"><c></c></b><!--d-->&amp;'^^rdf:XMLLiteral .""",
        ),
    ],
)
def test_the_grammar(properties, expected):
    assert canonical(read(described(properties))) == turtle(expected)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<A rdf:about="a b"/>', "<a b> is not a valid IRI"),
        ('<A rdf:about="a" rdf:nodeID="b"/>', "rdf:about together with rdf:nodeID"),
        ('<A rdf:ID="a/1"/>', "must be an XML name"),
        ('<A xml:lang="e n"/>', "not a valid language tag"),
        ('<A name="x"/>', "has no namespace"),
        ("<rdf:li/>", "cannot be a node element"),
        ("<A><p><B/><B/></p></A>", "has its value already"),
        ("<A>text<p/></A>", "no text before this tag"),
        ('<A><p rdf:resource="o">text</p></A>', "no text before this tag"),
        ('<A><p rdf:parseType="Triple"/></A>', "RDF 1.2"),
        ("<A></B>", "mismatched tag"),
        ("<A><p>&nbsp;</p></A>", "undefined entity"),
    ],
)
def test_an_error_names_its_place(body, message):
    with pytest.raises(InputError, match=rf"line 2, column \d+: .*{message}"):
        read(document(body))


def test_entities_in_single_quotes_and_in_each_other():
    doctype = "<!DOCTYPE rdf:RDF [<!ENTITY e 'http://e/'> <!ENTITY o '&e;o'>]>"
    assert canonical(read(described('<p rdf:resource="&o;"/>', doctype))) == turtle(":s :p :o .")


def test_an_entity_never_reads_a_file(tmp_path):
    private = write(tmp_path, "private", "<!ENTITY x 'private'>").as_uri()
    with pytest.raises(InputError, match="external XML entity is never read"):
        read(described("<p>&x;</p>", f'<!DOCTYPE rdf:RDF [<!ENTITY x SYSTEM "{private}">]>'))
    for doctype in (f'<!DOCTYPE rdf:RDF SYSTEM "{private}">', f'<!DOCTYPE r [<!ENTITY % d SYSTEM "{private}"> %d;]>'):
        assert len(read(described("<p>a</p>", doctype))) == 1
        with pytest.raises(InputError, match="&x; is not declared"):
            read(described('<p rdf:resource="&x;"/>', doctype))


@pytest.mark.parametrize("order", [1, -1])
def test_nested_entities_cannot_blow_up(order):
    entities = ['<!ENTITY e0 "lol">'] + [f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10)]
    with pytest.raises(InputError, match="past the limit"):
        read(described("<p>&e9;</p>", f"<!DOCTYPE rdf:RDF [{''.join(entities[::order])}]>"))


def test_a_repeated_entity_cannot_blow_up():
    with pytest.raises(InputError, match="limit"):
        read(described(f"<p>{'&e;' * 100_000}</p>", f'<!DOCTYPE rdf:RDF [<!ENTITY e "{"a" * 10_000}">]>'))


def test_a_long_subject_is_held_once():
    body = f'<A rdf:about="{"a" * 50_000}">{"<p/>" * 100_000}</A>'
    assert len(read(document(body))) == 100_001


def test_deep_nesting():
    assert len(read(described("<p><A>" * 10_000 + "</A></p>" * 10_000))) == 20_000


def test_the_owl_test_cases_read_as_rdflib_reads_them():
    path = suite("w3c-owl2-ql") / "all.rdf"
    expected = rdflib.Graph().parse(path, format="xml")
    quads = set(read(path))
    assert len(quads) == len(expected)
    texts = {quad[2].lexical for quad in quads if isinstance(quad[2], Literal)}
    assert texts == {str(term) for term in expected.objects() if isinstance(term, rdflib.Literal)}
