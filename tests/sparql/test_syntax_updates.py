import pytest

from sparql_obda.rdf.terms import Iri
from sparql_obda.sparql.syntax import parse_update
from sparql_obda.sparql.updates import Clear, Drop, Graphs
from tests.sparql.notation import EX, PREFIX, show

UPDATES = {
    "": "[]",
    "INSERT DATA { _:a :p 1 GRAPH :g { _:a :p [] } . :s :p 2 } ;": (
        "[InsertData([new:a, :p, 1, None], [new:a, :p, new:0, :g], [:s, :p, 2, None])]"
    ),
    "DELETE DATA { :s :p () }": "[DeleteData([:s, :p, rdf:nil, None])]",
    "DELETE WHERE { ?s :p 1 GRAPH ?g { ?s :p 2 } }": (
        "[Modify([QuadPattern(?s, :p, 1), QuadPattern(?s, :p, 2, ?g)], [], "
        "Join(Bgp(?s :p 1), Graph(?g, Bgp(?s :p 2))))]"
    ),
    "WITH :g DELETE { ?s :p 1 } INSERT { GRAPH :h { _:a :p 2 } } WHERE { ?s :p _:a }": (
        "[Modify([QuadPattern(?s, :p, 1, :g)], [QuadPattern(new:a, :p, 2, :h)], Bgp(?s :p _:a), None, :g)]"
    ),
    "WITH :g INSERT { :s :p 1 } USING NAMED :h WHERE {}": (
        "[Modify([], [QuadPattern(:s, :p, 1, :g)], Bgp(), Dataset([], [:h]))]"
    ),
    "LOAD :d; LOAD SILENT :d INTO GRAPH :g; CREATE GRAPH :g": "[Load(:d), Load(:d, :g, True), Create(:g)]",
    "ADD :g TO DEFAULT; COPY SILENT DEFAULT TO GRAPH :g; MOVE :g TO :h": (
        "[Add(:g, None), Copy(None, :g, True), Move(:g, :h)]"
    ),
    "CREATE GRAPH :g; PREFIX : <x:> CREATE GRAPH :g": "[Create(:g), Create(<x:g>)]",
}


@pytest.mark.parametrize("text", UPDATES)
def test_update(text):
    assert show(parse_update(PREFIX + text)) == UPDATES[text]


def test_clear_and_drop():
    assert parse_update(PREFIX + "clear all; CLEAR SILENT DEFAULT; DROP NAMED; DROP GRAPH :g") == (
        Clear(Graphs.ALL),
        Clear(None, silent=True),
        Drop(Graphs.NAMED),
        Drop(Iri(EX + "g")),
    )
