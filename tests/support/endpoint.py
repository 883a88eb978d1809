"""A real endpoint on a free loopback port, in a thread or as a process, and a plain client for it.

with endpoint_thread(target, update_token="secret") as endpoint:
    endpoint.query("ASK {}").json()
with endpoint_process("serve", target, "--timeout", "5") as endpoint:
    endpoint.request("GET", "/health").status
"""

import http.client
import json
import re
import subprocess
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from email.message import Message
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from sparql_obda.server.app import EXTENSION, create_app
from sparql_obda.server.running import Server, bind
from tests.support.commands import COMMAND, inherited

# Only against a hang: no test depends on how long anything takes.
PATIENCE = 120
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Message
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        assert self.status == 200, self.text
        return json.loads(self.body)

    def column(self, variable):
        """The sorted values of one variable of a SELECT's answer."""
        return sorted(row[variable]["value"] for row in self.json()["results"]["bindings"])


class Endpoint:
    def __init__(self, url):
        self.url = url
        self.sparql = f"{url}/sparql"
        self.address = (urlsplit(url).hostname, urlsplit(url).port)

    def connection(self):
        return http.client.HTTPConnection(*self.address, timeout=PATIENCE)

    def request(self, method, path, body=None, headers=None, *, token=None):
        headers = {**(headers or {}), **({"Authorization": f"Bearer {token}"} if token else {})}
        with closing(self.connection()) as connection:
            connection.request(method, path, body.encode() if isinstance(body, str) else body, headers)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def query(self, text, accept=None, *, token=None, headers=None, **parameters):
        headers = {**FORM, **({"Accept": accept} if accept else {}), **(headers or {})}
        return self.request("POST", "/sparql", urlencode({"query": text, **parameters}, True), headers, token=token)

    def update(self, text, token=None, *, headers=None, **parameters):
        body = urlencode({"update": text, **parameters}, True)
        return self.request("POST", "/sparql", body, {**FORM, **(headers or {})}, token=token)

    def metric(self, sample):
        """The value of a sample such as `sparql_obda_running_requests{kind="read"}`; 0 if it has none yet."""
        found = re.search(rf"^{re.escape(sample)} (\S+)$", self.request("GET", "/metrics").text, re.MULTILINE)
        return float(found[1]) if found else 0


class EndpointProcess(Endpoint):
    def __init__(self, url, process, log):
        super().__init__(url)
        self.process = process
        self._log = log

    def log(self):
        """All that the process has written so far."""
        return self._log.read_text()


def eventually(condition):
    """Wait until `condition()` gives something true, and give that."""
    end = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.01)
    return value


@contextmanager
def serving(app):
    """Run an app of `create_app` or `app_for` under the product's own server, in a thread."""
    server = Server(app, app.extensions[EXTENSION].settings, bind("127.0.0.1", 0))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield Endpoint(server.url)
    finally:
        server.stop()
        server.stop()
        thread.join(PATIENCE)
        assert not thread.is_alive(), "the server did not stop"


@contextmanager
def endpoint_thread(target, **settings):
    """The settings are those of `create_app`."""
    app = create_app(target, **settings)
    with closing(app.extensions[EXTENSION].engine), serving(app) as endpoint:
        yield endpoint


@contextmanager
def endpoint_process(*arguments, env=None, command=COMMAND, cwd=None):
    """Run `sparql-obda ARGUMENTS --port 0`, where the first argument is `serve` or `demo`."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*command, *map(str, arguments), "--port", "0"],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=inherited() | (env or {}),
                cwd=cwd,
            )

        def announced():
            assert process.poll() is None, log.read_text()
            return re.search(r"Serving (http://\S+)/sparql\s", log.read_text())

        try:
            yield EndpointProcess(eventually(announced)[1], process, log)
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()
