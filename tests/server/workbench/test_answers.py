"""The workbench's answers, in a browser."""

import csv
import io
import json

import pytest
from playwright.sync_api import expect

from tests.server.inputs import ENDLESS_OUTPUT, ENDLESS_SQL, PREFIX, RUNNING_READS
from tests.server.workbench.inputs import MARKUP, ODD_IRIS, QUOTED_IRI, TEXTS
from tests.server.workbench.page import Workbench, written
from tests.support.endpoint import endpoint_process, endpoint_thread, eventually


def test_the_demo_opens_with_an_answer_that_needs_an_existential_axiom(page):
    with endpoint_process("demo") as demo:
        bench = Workbench(page, demo.url)
        assert bench.rows() == [("+", ":ann", "Ann"), ("", ":bob", "Bob"), ("", ":cem", "Cem")]
        expect(page.locator("#report")).to_contain_text(
            f"{demo.request('GET', '/health').json()['axioms']['full']} used in full"
        )
        page.get_by_label("named").check()
        assert bench.rows() == [("", ":bob", "Bob"), ("", ":cem", "Cem")]


def test_added_rows_are_a_multiset_difference(bench):
    rows = bench.run("SELECT ?x { { ?x a :Professor } UNION { ?x a :Teacher } }")
    assert sorted(rows) == [("", ":eve"), ("+", ":dia"), ("+", ":dia"), ("+", ":eve")]
    expect(bench.summary).to_contain_text("3 added")
    bench.page.get_by_label("Only marked rows").check()
    assert len(bench.rows()) == 3
    bench.page.get_by_label("none").check()
    assert bench.rows() == [("", ":eve")]

    bench.page.get_by_label("certain").check()
    assert bench.run("SELECT ?x { ?x a :DoctoralStudent FILTER NOT EXISTS { ?x :takes [] } }") == []
    expect(bench.summary).to_contain_text("1 only without reasoning")


def test_marks_are_honest_where_two_runs_cannot_be_compared(bench):
    professors = "SELECT ?x { ?x a :Professor } ORDER BY ?x "
    assert bench.run(professors + "LIMIT 2") == [("+", ":dia"), ("", ":eve")]
    assert bench.run(professors + "LIMIT 1") == [("?", ":dia")]
    expect(bench.notice).to_contain_text("LIMIT")
    assert bench.run(professors + "OFFSET 1") == [("?", ":eve")]
    assert {row[0] for row in bench.run("SELECT (UUID() AS ?id) { ?x a :DoctoralStudent }")} == {"?"}

    rows = bench.run("CONSTRUCT { [] :is ?x ; :kind :Professor } { ?x a :Professor }")
    expected = [("", ":eve"), ("+", ":dia"), ("?", ":Professor"), ("?", ":Professor")]
    assert sorted((mark, object_) for mark, _, _, object_ in rows) == expected
    expect(bench.notice).to_contain_text("blank nodes")
    assert [mark for mark, _ in bench.run("SELECT ?blank { ?blank <urn:stored> 1 }")] == [""]


def test_notices_show_as_text(bench):
    assert bench.run("SELECT ?x { ?x a :professor FILTER(REGEX('a', '<b>é., (')) }") == []
    expect(bench.notice).to_contain_text(["#Professor>?", '"<b>é., ("'])
    bench.page.get_by_role("tab", name="Plan").click()
    expect(bench.page.locator("#plan > .notice")).to_have_count(2)


def test_every_form_of_answer_shows(bench):
    bench.run("ASK { :ann :takes [] }")
    expect(bench.page.locator(".boolean")).to_have_text("true")
    expect(bench.summary).to_contain_text("false without reasoning")
    assert bench.run("CONSTRUCT { :ann :says 'a b .'@en } {}") == [("", ":ann", ":says", "a b .@en")]
    assert b"a b ." in bench.download("Turtle")
    assert bench.run("SELECT * {}") == [("",)]
    assert bench.run("SELECT ?x { VALUES ?x { UNDEF UNDEF } }") == [("", "")] * 2
    assert bench.run("SELECT (1.50 AS ?_askResult) ('' AS ?empty) {}") == [("", "1.50", '""')]


def test_a_large_answer_is_all_there(bench):
    pairs = "?s <urn:n> ?a . ?t <urn:n> ?b"
    rows = bench.run(f"SELECT ?a ?b {{ {{ {pairs} }} UNION {{ {pairs} FILTER(?a < 40) }} }} ORDER BY ?a ?b")
    assert (len(rows), rows[0]) == (100, ("", "0", "0"))
    expect(bench.summary).to_contain_text("102,000 rows")
    bench.page.get_by_label("Last page").click()
    assert bench.rows()[-1] == ("", "299", "299")
    bench.page.get_by_label("Filter rows").fill("299")
    expect(bench.page.locator(".range")).to_have_text("1–100 of 639, filtered from 102,000 rows")


def test_an_answer_past_what_the_page_holds_says_so_and_stops_the_server(bench, endpoint):
    bench.page.get_by_label("none").check()
    bench.run(ENDLESS_OUTPUT.replace("*", "?n0"))
    expect(bench.summary).to_contain_text("The first 1,000,000 rows")
    expect(bench.notice).to_contain_text("more rows")
    eventually(lambda: endpoint.metric(RUNNING_READS) == 0)


def test_an_answer_that_breaks_off_is_not_shown(bench, monkeypatch):
    def failing(answer, format_):
        yield b"?x\n" + b"1\n" * 2**19 + b"2\n"
        raise MemoryError

    bench.run("SELECT ?x { ?x a :Student }")
    monkeypatch.setattr("sparql_obda.server.protocol.write", failing)
    assert bench.run("SELECT ?x {}") == []
    expect(bench.error).not_to_be_empty()


def test_cancel_stops_the_query_on_the_server(page, store):
    with endpoint_thread(store, timeout=0) as endpoint:
        bench = Workbench(page, endpoint.url)
        with page.expect_request(lambda request: "FILTER" in (request.post_data or "") and "sparql" in request.url):
            bench.start(ENDLESS_SQL)
        eventually(lambda: endpoint.metric(RUNNING_READS) > 0)
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#answer")).to_have_text("Cancelled.")
        eventually(lambda: endpoint.metric(RUNNING_READS) == 0)


def test_an_error_shows_its_line_and_takes_the_last_answer_away(bench):
    assert bench.run("SELECT ?x { ?x a :Student }")
    assert bench.run("SELECT * {\n?s ?p '😀' ; nope:x ?o }") == []
    expect(bench.error).to_contain_text("line 2")
    expect(bench.page.locator(".error-place")).to_have_text("n")
    bench.page.get_by_role("button", name="Go to line 2").click()
    bench.page.keyboard.type("X")
    assert "Xnope" in written(bench.page)

    bench.run("SELECT ?x WHERE oops")
    bench.page.locator(".parseErrorIcon").hover()
    expect(bench.page.locator(".yasqe_tooltip")).to_contain_text("Expected")
    bench.run("INSERT DATA { :a :b :c }")
    expect(bench.error).to_contain_text("only reads")


def test_text_stays_text(bench):
    page = bench.page
    bench.run("SELECT ?text { <urn:odd> <urn:text> ?text }")
    page.get_by_role("button", name="show all 1,000 characters").click()
    assert sorted(text for _, text in bench.rows()) == sorted(TEXTS)
    assert len(bench.run("SELECT ?iri { <urn:odd> <urn:link> ?iri }")) == len(ODD_IRIS)
    assert [link.get_attribute("href") for link in page.locator("#answer a").all()] == [QUOTED_IRI]

    bench.run(f"ASK {{ ?s <urn:text> '{MARKUP}' }}")
    page.get_by_role("tab", name="Plan").click()
    expect(page.locator("#plan")).to_contain_text("<img src")
    expect(bench.class_row("alert(2)")).to_be_visible()
    assert page.locator("main img, aside a").count() == 0


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_the_spreadsheet_download_has_no_formula(bench, separator):
    bench.run("SELECT ?s ?text { ?s <urn:text> ?text }")
    text = bench.download("CSV for spreadsheets").decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row]
    assert len(cells) > len(TEXTS)
    assert [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))] == []


def test_downloads_keep_the_values(bench, endpoint):
    query = "SELECT ?value { <urn:odd> <urn:text>|<urn:amount> ?value } ORDER BY ?value"
    bench.run(query)
    assert bench.download("CSV, exact") == endpoint.query(PREFIX + query, "text/csv").body
    values = [row["value"]["value"] for row in json.loads(bench.download("JSON"))["results"]["bindings"]]
    assert sorted(values) == sorted([*TEXTS, "-5"])
    sheet = [cell for (cell,) in csv.reader(io.StringIO(bench.download("spreadsheets").decode("utf-8-sig")))]
    assert sheet[:2] == ["value", "-5"]
    assert [cell.replace("'", "") for cell in sheet[1:]] == values
