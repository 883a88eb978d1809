"""YASGUI against a real endpoint, in a browser."""

import csv
import io
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.server.inputs import ADVISED, PREFIX, TOKEN
from tests.server.workbench.browser import watched_page
from tests.server.workbench.inputs import MARKUP, ODD_IRIS, QUOTED_IRI, TEXTS
from tests.server.workbench.page import downloaded, write
from tests.support.endpoint import endpoint_thread

CELLS = ".yasr tbody td:last-child"


@pytest.fixture
def yasgui(page, endpoint):
    page.goto(endpoint.url + "/yasgui")
    page.locator(".CodeMirror").wait_for()
    return page


def run(page, query):
    write(page, query)
    page.locator(".yasqe_queryButton").click()


def test_it_gets_inferred_answers_graphs_and_errors(yasgui):
    run(yasgui, ADVISED + " ORDER BY ?name")
    expect(yasgui.locator(CELLS)).to_have_text(["Ann", "Cem"])
    run(yasgui, PREFIX + "CONSTRUCT { :ann a ?c } { VALUES ?c { :Person } :ann a ?c }")
    expect(yasgui.locator(CELLS)).to_have_text([":Person"])
    run(yasgui, "SELECT {")
    expect(yasgui.locator(".yasr_results")).to_contain_text("line 1")


def test_it_completes_from_the_store_alone(yasgui):
    write(yasgui, "ASK { ?s a Pro")
    yasgui.keyboard.press("Control+Space")
    expect(yasgui.locator(".CodeMirror-hint span")).to_have_text([":Professor"])


def test_text_stays_text(yasgui):
    run(yasgui, "SELECT ?iri { <urn:odd> <urn:link> ?iri } ORDER BY ?iri")
    expect(yasgui.locator(CELLS)).to_have_text([f"<{iri}>" for iri in sorted(ODD_IRIS)])
    assert [link.get_attribute("href") for link in yasgui.locator(".yasr tbody a").all()] == [QUOTED_IRI]

    run(yasgui, "SELECT ?text { <urn:odd> <urn:text> ?text }")
    expect(yasgui.locator(CELLS)).to_have_count(len(TEXTS))
    assert MARKUP in yasgui.locator(CELLS).all_text_contents()
    sheet = downloaded(yasgui, yasgui.locator(".yasr_downloadIcon")).decode("utf-8-sig")
    cells = [cell for (cell,) in csv.reader(io.StringIO(sheet))]
    assert "'=1+1" in cells
    assert "=1+1" not in cells


def test_a_link_with_an_update_waits_for_a_click(browser, store):
    update = "INSERT DATA { <urn:a> <urn:b> <urn:c> }"
    with (
        endpoint_thread(store, update_token=TOKEN) as endpoint,
        watched_page(browser, http_credentials={"username": "anyone", "password": TOKEN}) as page,
    ):
        page.goto(f"{endpoint.url}/yasgui#query={quote(update)}", wait_until="networkidle")
        expect(page.locator(".tabPanel.active .CodeMirror")).to_contain_text(update)
        assert endpoint.query("ASK { <urn:a> <urn:b> <urn:c> }").json()["boolean"] is False
        with page.expect_response(lambda response: response.status == 204):
            page.locator(".tabPanel.active .yasqe_queryButton").click()
        assert endpoint.query("ASK { <urn:a> <urn:b> <urn:c> }").json()["boolean"] is True
