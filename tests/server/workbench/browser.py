"""Headless Chromium that can reach nothing beyond loopback."""

import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
# Only against a hang.
PATIENCE_MS = 60_000

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    # It applies to literal addresses as to names.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    """Without Chromium the calling test is skipped, or fails in CI."""
    from playwright.sync_api import expect, sync_playwright

    program = os.environ.get("SPARQL_OBDA_CHROMIUM") or next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        reason = "Chromium is missing: put it on the PATH, or name it in SPARQL_OBDA_CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=_FLAGS) as browser:
        yield browser


@contextmanager
def watched_page(browser, **options):
    """Fails if the page throws, opens a dialog, breaks its Content-Security-Policy or asks for another host."""
    faults = []

    def note_request(request):
        if not request.url.startswith(("blob:", "data:")) and urlsplit(request.url).hostname != "127.0.0.1":
            faults.append(f"request for {request.url}")

    def note_message(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    with browser.new_context(**options) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", note_request)
        page = context.new_page()
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        yield page
    assert not faults, faults
