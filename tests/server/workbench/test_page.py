"""The workbench's editor, hierarchy and plan, and the page as a whole, in a browser."""

from contextlib import closing
from urllib.parse import urlencode

import pytest
from playwright.sync_api import Error, expect
from werkzeug.exceptions import NotFound
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from sparql_obda.server.app import EXTENSION, create_app
from tests.server.inputs import ADVISED, NAMESPACE, PREFIX, READ_TOKEN
from tests.server.workbench.browser import watched_page
from tests.server.workbench.inputs import WIDE
from tests.server.workbench.page import Workbench, write, written
from tests.support.endpoint import serving


def test_completion_offers_the_stores_names_and_declares_their_prefix(bench):
    page, hints = bench.page, bench.page.locator(".CodeMirror-hint span")
    write(page, "SELECT ?who { ?who a ")
    page.keyboard.type("doc")
    page.keyboard.press("Control+Space")
    expect(hints).to_have_text([":DoctoralStudent"])
    page.keyboard.press("Enter")
    page.keyboard.type(" ; :t")
    expect(hints).to_have_text([":takes", ":taughtBy", ":teaches"])
    page.keyboard.press("Enter")
    page.keyboard.type(" [] . ?w")
    expect(hints).to_have_text(["?who"])
    assert written(page) == f"PREFIX : <{NAMESPACE}>\nSELECT ?who {{ ?who a :DoctoralStudent ; :takes [] . ?w"
    expect(page.locator(".cm-keyword", has_text="SELECT")).to_be_visible()

    for start, offered in (("PREFIX ow", "owl: <http://www.w3.org/2002/07/owl#>"), ("ASK { ?s <urn:te", "<urn:text>")):
        page.keyboard.press("Escape")
        write(page, start)
        page.keyboard.press("Control+Space")
        expect(hints).to_have_text([offered])


def test_the_hierarchy_has_counts_and_gives_queries(bench):
    page = bench.page
    expect(bench.class_row("Person").locator(".count")).to_have_text(["0", "6"])
    expect(bench.class_row("Professor")).to_have_count(0)
    page.get_by_label("Find a class").fill("profess")
    expect(bench.class_row("Professor").locator(".count")).to_have_text(["1", "2"])
    bench.class_row("Professor").click()
    assert sorted(bench.rows()) == [("", ":eve"), ("+", ":dia")]

    page.get_by_label("Find a class").fill("wide")
    bench.class_row("Wide").locator(".twisty").click()
    for left in (WIDE - 50, WIDE - 100):
        page.get_by_text(f"Show more ({left} left)").click()
    expect(page.locator("[role=group] .name")).to_have_text([f"k{n:03}" for n in range(WIDE)])


def test_the_keyboard_reaches_everything(bench):
    page, press = bench.page, bench.page.keyboard.press
    expect(bench.class_row("Seminar")).to_be_visible()
    page.get_by_label("Find a class").fill("course")
    expect(page.locator("#classes .name")).to_have_text(["Course"])
    press("Tab")
    press("ArrowRight")
    expect(bench.class_row("Seminar")).to_be_visible()
    press("ArrowDown")
    press("Enter")
    assert bench.rows() == [("", ":logic")]

    write(page, ADVISED)
    press("Tab")
    expect(page.get_by_role("button", name="Run")).to_be_focused()
    for key in ("Tab", "Tab", "Tab", "ArrowLeft"):
        press(key)
    expect(page.locator("#sql")).to_contain_text("SELECT")


def test_the_plan_shows_fragments_pruning_and_sql(bench, endpoint):
    page = bench.page
    explanation = endpoint.request("GET", "/explain?" + urlencode({"query": ADVISED})).json()
    (derivation,) = explanation["patterns"][0]["derivations"]
    write(page, ADVISED)
    page.get_by_role("tab", name="Plan").click()
    plan = page.get_by_role("figure")
    cqs = [cq for block in derivation["fragments"] for fragment in block["joins"] for cq in fragment["cqs"]]
    expect(plan.locator(".union code")).to_have_text(cqs)
    assert set(plan.locator(".badge").all_inner_texts()) == {"f1", "f2"}
    expect(page.locator("#plan del")).to_have_text([removal["part"] for removal in derivation["pruned"]])
    expect(page.locator(".cover.chosen")).to_have_count(1)
    page.get_by_role("button", name="Measure").click()
    expect(plan.locator(".result")).to_contain_text("2 actual")
    page.get_by_role("tab", name="SQL").click()
    assert page.locator("#sql").text_content() == explanation["sql"]

    page.get_by_role("tab", name="Plan").click()
    bench.start("ASK { ?s :takes ?c . ?c :takes ?d }")
    expect(page.locator("#plan .notice")).to_contain_text("Proved empty")


def test_history_keeps_queries_and_a_link_does_not_run(bench):
    page, first = bench.page, "SELECT ?x { ?x a :Student } # a+b & c%"
    bench.run(first)
    bench.run("ASK {}")
    page.go_back()
    expect(page.locator(".CodeMirror")).to_contain_text("Student")
    link = page.url
    page.goto("about:blank")
    assert Workbench(page, link).rows() == []
    assert written(page) == PREFIX + first


def test_both_pages_work_under_a_path_with_a_read_token(browser, store):
    app = create_app(store, read_token=READ_TOKEN)
    app.wsgi_app = DispatcherMiddleware(NotFound(), {"/kb/one": app.wsgi_app})
    credentials = {"username": "anyone", "password": READ_TOKEN}
    with (
        closing(app.extensions[EXTENSION].engine),
        serving(app) as endpoint,
        watched_page(browser, http_credentials=credentials) as page,
    ):
        bench = Workbench(page, endpoint.url + "/kb/one/")
        assert bench.run("SELECT ?x { ?x :advisor [] } ORDER BY ?x") == [("+", ":ann"), ("", ":cem")]
        expect(bench.class_row("Person").locator(".count")).to_have_text(["0", "6"])
        page.get_by_role("link", name="YASGUI").click()
        page.locator(".yasqe_queryButton").click()
        expect(page.locator(".yasr table")).to_contain_text("university#Person")


def test_the_page_follows_the_colour_scheme(bench):
    def brightness(scheme):
        bench.page.emulate_media(color_scheme=scheme)
        return bench.page.evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")

    assert brightness("dark") < 64 < 192 < brightness("light")


def test_the_browser_reaches_only_one_address(browser, endpoint):
    with browser.new_page() as page, pytest.raises(Error, match="ERR_NAME_NOT_RESOLVED"):
        page.goto(endpoint.url.replace("127.0.0.1", "localhost"))
