"""The HTTP client and the environment's proxy settings. One server plays the site, and another the proxy."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sparql_obda.errors import NotAllowedError, RemoteError
from sparql_obda.runtime.fetching import fetch

CREDENTIALS = "Basic dXNlcjpwQHNz"


@contextmanager
def recording():
    """The server's address, and each request's method, target and credentials."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def do_CONNECT(self):
            self.send_error(403)

        def log_request(self, *_):
            requests.append((self.command, self.path, self.headers["Proxy-Authorization"]))

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


@pytest.fixture
def site():
    with recording() as server:
        yield server


@pytest.fixture
def proxied(monkeypatch):
    with recording() as (address, requests):
        monkeypatch.setenv("http_proxy", f"http://user:p%40ss@{address}")
        monkeypatch.setenv("https_proxy", f"user:p%40ss@{address}")
        monkeypatch.setenv("no_proxy", "")
        yield requests


def get(url, allowed=None):
    with fetch(url, allowed, {}) as response:
        response.read_all(100)


def test_requests_go_through_the_proxy(site, proxied):
    address, direct = site
    get(f"http://{address}/é?a=1#part")
    with pytest.raises(RemoteError, match="403"):
        get(f"https://{address}/a")
    assert proxied == [("GET", f"http://{address}/%C3%A9?a=1", CREDENTIALS), ("CONNECT", address, CREDENTIALS)]
    assert direct == []


def test_an_exempt_host_is_called_directly_and_sees_no_credentials(site, proxied, monkeypatch):
    address, direct = site
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    get(f"http://{address}/a")
    assert (direct, proxied) == ([("GET", "/a", None)], [])


def test_a_proxy_is_no_way_around_the_allowed_prefixes(site, proxied):
    with pytest.raises(NotAllowedError):
        get(f"http://{site[0]}/a", [f"http://{site[0]}/b"])
    assert proxied == []


@pytest.mark.parametrize("setting", ["socks5://{}", "http://user:secret@{}x"])
def test_an_unusable_setting_is_named_but_not_shown(site, proxied, monkeypatch, setting):
    monkeypatch.setenv("http_proxy", setting.format(site[0]))
    with pytest.raises(RemoteError, match="http_proxy must be") as refusal:
        get(f"http://{site[0]}/a")
    assert "secret" not in str(refusal.value)
