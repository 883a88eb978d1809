"""R2RML and .obda files."""

import gzip
import random
import re

import pyoxigraph
import pytest

from sparql_obda.sources.mapping.model import Column, Constant, MappingError, Parent, Table, View
from sparql_obda.sources.mapping.reading.files import read_leniently
from sparql_obda.sources.mapping.reading.obda import read_obda
from sparql_obda.sources.mapping.templates import write_template
from tests.sources.mapping.inputs import EXAMPLES, obda, obda_text, r2rml, saved, short
from tests.support import npd

TABLE = 'rr:logicalTable [ rr:tableName "t" ]'
SUBJECT = 'rr:subjectMap [ rr:template "http://e.org/{id}" ]'


def shown(term_map):
    if isinstance(term_map, Constant):
        return short(term_map.term)
    text = f"={term_map.column}" if isinstance(term_map, Column) else write_template(term_map.parts)
    annotation = f"^^{short(f'<{term_map.datatype}>')}" if term_map.datatype else f"@{term_map.language}".rstrip("@")
    return {"IRI": short(f"<{text}>"), "BLANK": f"_:{text}", "LITERAL": f'"{text}"{annotation}'}[term_map.kind.name]


def read_mapping(files):
    mapping, found = read_leniently(files)
    if found:
        raise MappingError(found)
    return mapping


def quads(*files):
    assertions = read_mapping(files).assertions
    return [" ".join(map(shown, filter(None, (a.subject, a.predicate, a.object, a.graph)))) for a in assertions]


def problems(*files):
    with pytest.raises(MappingError) as caught:
        read_mapping(files)
    return caught.value.problems


TARGETS = {
    ":p/{id} a :C , :{c} ; :q {v} ; .": [":p/{id} a :C", ":p/{id} a :{c}", ':p/{id} :q "=v"'],
    ":{a} :p :b.\n  :{a} :q :c;:r :d,:e": [":{a} :p :b", ":{a} :q :c", ":{a} :r :d", ":{a} :r :e"],
    "<{iri}> <http://e.org/{p}> <http://e.org/x#{a};b={b}> .": ["<=iri> :{p} :x#{a};b={b}"],
    ":T/a={a};b={b} :p :v1.2/{c}.html .": [":T/a={a};b={b} :p :v1.2/{c}.html"],
    ":s :p {a}^^xsd:int, {a}@en-GB, {a}^^rdfs:Literal": [':s :p "=a"^^xsd:int', ':s :p "=a"@en-gb', ':s :p "=a"'],
    ':s :p "{a} {b}"@en, "{a}" .': [':s :p "{a} {b}"@en', ':s :p "=a"^^xsd:string'],
    r':s :p "\"\u00e9\t\\{x\\} # ; ." .': [r':s :p "\"é\t{x} # ; ."'],
    ':{"A b"} :p {t."C"}, "{\\"D\\"}-{"E"}" .': [':{"A b"} :p "="C""', ':{"A b"} :p "{"D"}-{"E"}"^^xsd:string'],
    "_:b{a} :p _:{b}, _:c .": ["_:b{a} :p _:=b", "_:b{a} :p _:bc"],
    ":s :p 1, -2.5, 3e0, TRUE.": [
        ':s :p "1"^^xsd:integer',
        ':s :p "-2.5"^^xsd:decimal',
        ':s :p "3e0"^^xsd:double',
        ':s :p "true"^^xsd:boolean',
    ],
    "GRAPH :g/{g} { :s a :C . :s :p {v} } :s a :D .": [":s a :C :g/{g}", ':s :p "=v" :g/{g}', ":s a :D"],
    r":a\,b :p :c%20d . # :s :p :o": [":a,b :p :c%20d"],
}


@pytest.mark.parametrize("target", TARGETS)
def test_targets(target, tmp_path):
    assert quads(obda(tmp_path, (target, "SELECT 1"))) == TARGETS[target]


def test_the_layout_of_an_obda_file(tmp_path):
    text = """; a comment
[SourceDeclaration]
password	hidden

[PrefixDeclaration]
:	http://e.org/

[MappingDeclaration] @collection [[
mappingId	two lines
target	:{id} a :C ;
	:p {source} .
; target	:{id} a :Gone .
source	SELECT id,
source
  , target

FROM t;
mappingId	source first
source SELECT id,
  target FROM u
target :{id} a :D .
]]"""
    mapping = read_mapping([saved(tmp_path / "mapping.txt", text)])
    first, second = View("SELECT id,\nsource\n, target\nFROM t"), View("SELECT id,\ntarget FROM u")
    assert [(a.table, a.origin.line) for a in mapping.assertions] == [(first, 9), (first, 9), (second, 18)]
    assert mapping.prefixes == {"": "http://e.org/"}


def test_all_problems_of_an_obda_file_come_at_once(tmp_path):
    faults = {
        ("ex:a a :C .", "SELECT 1"): "the prefix ex: is not declared",
        (":a :p .", "SELECT 1"): "expected an object",
        (":a :p :b :c .", "SELECT 1"): "expected `.`",
        ("<:{a}> a :C .", "SELECT 1"): "relative IRI",
        ("<http://e.org/a b/{a}> a :C .", "SELECT 1"): "no valid IRI",
        (":a :p {a}@{b} .", "SELECT 1"): "constant language tag",
        (":a :p {a}^^:{b} .", "SELECT 1"): "datatype cannot come from a column",
        (':a :p "{a" .', "SELECT 1"): "never closed",
        ("GRAPH :g { :a a :C .", "SELECT 1"): "at the end",
        (":a a :C .", ""): "no source",
        (":a a :C .", "SELECT 1; SELECT 2"): "one query",
    }
    found = problems(obda(tmp_path, *faults))
    for number, (problem, cause) in enumerate(zip(found, faults.values(), strict=True), 1):
        assert f"m.obda, line {4 * number + 1}, mapping m{number}: " in problem
        assert cause in problem


def test_files_that_are_no_mappings(tmp_path):
    cut = obda_text((":a a :C .", "SELECT 1")).removesuffix("]]\n")
    found = problems(
        tmp_path / "missing",
        saved(tmp_path / "empty", "\n"),
        saved(tmp_path / "cut", cut),
        saved(tmp_path / "broken", "<a:b> <a:c> ."),
        r2rml(tmp_path, ":a a :C ."),
        r2rml(tmp_path, ":m <http://w3id.org/rml/logicalSource> [] .", "rml"),
    )
    causes = ["cannot read", "is empty", "cut short", "broken, line 1", "no R2RML triples map", "an RML mapping"]
    assert [cause in problem for cause, problem in zip(causes, found, strict=True)] == [True] * 6


def test_classes_graphs_and_objects_multiply_out(tmp_path):
    path = r2rml(
        tmp_path,
        f""":m {TABLE} ; rr:subjectMap [ rr:template "http://e.org/{{id}}" ; rr:class :C ; rr:graph :g ] ;
        rr:predicateObjectMap [ rr:predicate :p, :q ; rr:object 1 ; rr:graph rr:defaultGraph ] .""",
    )
    pairs = [f':{{id}} {p} "1"^^xsd:integer{g}' for p in (":p", ":q") for g in (" :g", "")]
    assert quads(path) == [":{id} a :C :g", *pairs]


def test_a_parent_in_another_file_keeps_its_base(tmp_path):
    child = f""":c {TABLE} ; {SUBJECT} ; rr:predicateObjectMap [ rr:predicate :p ;
        rr:objectMap [ rr:parentTriplesMap :parent ; rr:joinCondition [ rr:child "a" ; rr:parent "b" ] ] ] ."""
    parent = (
        '@base <http://e.org/u/> . :parent rr:logicalTable [ rr:tableName "u" ] ; rr:subjectMap [ rr:template "{b}" ] .'
    )
    (assertion,) = read_mapping([r2rml(tmp_path, child), r2rml(tmp_path, parent, "parent.ttl")]).assertions
    assert shown(assertion.object) == ":u/{b}"
    match assertion.parent:
        case Parent(Table((table,)), ((child_column, parent_column),)):
            assert (table.name, child_column.name, parent_column.name) == ("u", "a", "b")
        case _:
            pytest.fail(repr(assertion.parent))


def test_all_problems_of_an_r2rml_file_come_at_once(tmp_path):
    def with_object(object_map):
        return f"{TABLE} ; {SUBJECT} ; rr:predicateObjectMap [ rr:predicate :p ; rr:objectMap [ {object_map} ] ]"

    faults = {
        SUBJECT: "no rr:logicalTable",
        f'rr:logicalTable [ rr:tableName "t" ; rr:sqlQuery "q" ] ; {SUBJECT}': "either rr:tableName or rr:sqlQuery",
        f'{TABLE} ; rr:subjectMap [ rr:column "a" ; rr:class "C" ]': "must be an IRI",
        f'{TABLE} ; rr:subjectMap [ rr:column "a" ; rr:clas :C ]': "did you mean rr:class?",
        f"{TABLE} ; {SUBJECT} ; rr:predicateObjectMap [ rr:predicate :p ]": "no rr:object",
        f"{TABLE} ; {SUBJECT} ; rr:predicateObjectMap [ rr:predicate :p ; rr:object [] ]": "rr:objectMap",
        with_object('rr:column "a" ; rr:template "b"'): "exactly one of",
        with_object('rr:column "a", "b"'): "given 2 times",
        with_object('rr:template "http://e.org/{a"'): "never closed",
        with_object('rr:template "x/{a}"'): "no base IRI",
        with_object('rr:column "a" ; rr:language "en" ; rr:datatype xsd:int'): "both a language and a datatype",
        with_object('rr:column "a" ; rr:termType rr:IRI ; rr:datatype xsd:int'): "gives no literal",
        with_object('rr:column "a" ; rr:termType rr:URI'): "rr:termType must be",
        with_object("rr:parentTriplesMap :nowhere"): "not defined",
        with_object("rr:parentTriplesMap :other"): "rr:joinCondition is needed",
    }
    text = "".join(f"<#m{number}> {body} .\n" for number, body in enumerate(faults))
    found = problems(r2rml(tmp_path, text + f':other rr:logicalTable [ rr:tableName "u" ] ; {SUBJECT} .'))
    for number, (problem, cause) in enumerate(zip(found, faults.values(), strict=True)):
        assert f"m.ttl, triples map <#m{number}>: " in problem
        assert cause in problem


@pytest.mark.parametrize("syntax", ["RDF_XML", "JSON_LD", "N_TRIPLES"])
def test_r2rml_in_other_syntaxes(syntax, tmp_path):
    original, path = EXAMPLES / "library.r2rml.ttl", tmp_path / "mapping.obda"
    pyoxigraph.serialize(pyoxigraph.parse(path=original), path, getattr(pyoxigraph.RdfFormat, syntax))
    assert set(read_mapping([path]).assertions) == set(read_mapping([original]).assertions)


SAVED_AS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "spaces": lambda text: text.expandtabs().replace("\n", "  \n").encode(),
    "indented": lambda text: ("\n" + text).replace("\n", "\n    ").encode(),
    "double spaced": lambda text: text.replace("\n", "\n\n").encode(),
    "no blank lines": lambda text: text.replace("\n\n", "\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", ["library.obda", "library.r2rml.ttl"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(name, way, tmp_path):
    (tmp_path / name).write_bytes(SAVED_AS[way]((EXAMPLES / name).read_text()))
    assert read_mapping([tmp_path / name]) == read_mapping([EXAMPLES / name])


def test_damaged_obda_files_give_problems_and_nothing_worse():
    rng = random.Random(3)
    text = obda_text(*((target, "SELECT 'a' -- b") for target in TARGETS))
    signs = [*"{}<>\"'\\.;,:^@#_ \n\t\0[]$é", "]]", "\\u", "\\UFFFFFFFF", "GRAPH", "mappingId ", "\nsource ", '"""']
    refused = 0
    for _ in range(1000):
        damaged = text
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(damaged))
            damaged = (
                damaged[:at] + rng.choice(signs) * rng.choice([0, 1, 1, 2, 300]) + damaged[at + rng.randint(0, 4) :]
            )
        found = []
        assertions, _ = read_obda(damaged, "f", None, found)
        assert assertions or found
        refused += bool(found)
    assert 500 < refused < 1000


def test_npd_is_the_same_in_both_formats():
    def lowered(match):
        return f"{{{match[1].lower()}}}"

    def flat(format_):
        """The R2RML file quotes the names that the other leaves bare, in the case that the database gives them."""
        text = (re.sub(r", origin=.*", "", repr(a)) for a in read_mapping([npd.mapping(format_)]).assertions)
        return {re.sub(r"Identifier\(name='(\w+)', quoted=\w+\)", lowered, assertion) for assertion in text}

    assert flat("obda") == flat("r2rml")
    assert len(flat("obda")) == 1177
