"""The university example as a store, and queries over it that are quick, large or endless."""

import io
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import sparql_obda
from tests.support.endpoint import PATIENCE
from tests.support.suites import ROOT

TOKEN = "update-secret"
READ_TOKEN = "read-secret"
NAMESPACE = "http://example.org/university#"
PREFIX = f"PREFIX : <{NAMESPACE}> "
# Ann's advisor has no name, so only an existential axiom gives her.
ADVISED = PREFIX + "SELECT DISTINCT ?name { ?s :name ?name ; :advisor [ a :Professor ] }"
NUMBERS = 300
RUNNING_READS = 'sparql_obda_running_requests{kind="read"}'
WAITING_READS = 'sparql_obda_waiting_requests{kind="read"}'


def _product(size):
    return " ".join(f"?s{n} <urn:n> ?n{n} ." for n in range(size))


PAIRS = f"SELECT * {{ {_product(2)} }}"
ENDLESS_OUTPUT = f"SELECT * {{ {_product(4)} }}"
ENDLESS_SQL = f"SELECT (COUNT(*) AS ?n) {{ {_product(5)} FILTER(?n0 + ?n1 + ?n2 + ?n3 + ?n4 = 7) }}"


def fill(target):
    numbers = "".join(f"<urn:number:{n}> <urn:n> {n} .\n" for n in range(NUMBERS))
    graphs = "<urn:g1> { <urn:a> <urn:in> 1 } <urn:g2> { <urn:b> <urn:in> 2 }"
    with sparql_obda.connect(target) as kb:
        kb.load(*sorted((ROOT / "ontologies").glob("university*.ttl")), io.BytesIO((numbers + graphs).encode()))
    return target


def query_path(text, **parameters):
    return "/sparql?" + urlencode({"query": text, **parameters}, True)


def send(endpoint, data):
    """A socket to which these bytes have been written."""
    line = socket.create_connection(endpoint.address, timeout=PATIENCE)
    line.sendall(data.encode() if isinstance(data, str) else data)
    return line


def start_query(endpoint, text, version="1.1", **parameters):
    return send(endpoint, f"GET {query_path(text, **parameters)} HTTP/{version}\r\nHost: localhost\r\n\r\n")


def read_to_end(line):
    with line:
        return b"".join(iter(lambda: line.recv(2**20), b""))


class Remote(ThreadingHTTPServer):
    """Another endpoint that answers only once it is released, which holds a request of ours for as long as we like."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.answer("application/sparql-results+json", b'{"head":{"vars":[]},"results":{"bindings":[{}]}}')

        def do_GET(self):
            self.answer("text/turtle", b"<urn:remote> <urn:says> 'hello' .")

        def answer(self, media_type, body):
            self.server.paths.append(self.path)
            self.server.released.wait(PATIENCE)
            self.send_response(500 if self.path == "/broken" else 200)
            self.send_header("Content-Type", media_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.query = f"ASK {{ SERVICE <{self.url}/sparql> {{ ?s ?p ?o }} }}"
        self.paths = []
        self.released = threading.Event()


@contextmanager
def remote_server():
    with Remote() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()
