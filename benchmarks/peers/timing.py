"""Timing whole requests over one kept connection, to the last byte of JSON."""

import hashlib
import http.client
import json
import socket
import statistics
import time
from typing import NamedTuple
from urllib.parse import urlencode

from benchmarks.peers.systems import CUT_OFF
from tests.support.endpoint import FORM

_HEADERS = {**FORM, "Accept": "application/sparql-results+json"}
_MOST_WARM_RUNS = 15
_WARM_SECONDS = 2


class Run(NamedTuple):
    """A query that was refused or cut off has no `rows` and no `digest`, and counts as the cut-off."""

    first_ms: float
    warm_ms: float
    rows: int | None
    digest: str | None


def acknowledge(connection):
    """Virtuoso holds back the end of an answer until its start is acknowledged, which Linux delays by 40 ms."""
    if connection and hasattr(socket, "TCP_QUICKACK"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


class Client:
    def __init__(self, server):
        self._server = server
        self._connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=CUT_OFF)

    def run(self, text, warm=True, **parameters):
        """Once, and then again for two seconds, of which the median counts."""
        first, body = self.request(text, **parameters)
        if body is None:
            return Run(first, first, None, None)
        again = []
        while warm and len(again) < _MOST_WARM_RUNS and sum(again) < 1000 * _WARM_SECONDS:
            again.append(self.request(text, **parameters)[0])
        return Run(first, statistics.median(again or [first]), *digest(body))

    def request(self, text, **parameters):
        """The milliseconds, and the pieces of the body; None for those if the answer did not come in time."""
        form = urlencode({"query": text, **self._server.parameters, **parameters}).encode()
        try:
            return self._post(form)
        except ConnectionError:
            # The server has closed a connection that was idle.
            self._connection.close()
            return self._post(form, retried=True)

    def _post(self, form, retried=False):
        start, pieces, response = time.perf_counter(), [], None
        try:
            self._connection.request("POST", self._server.path, form, _HEADERS)
            response = self._connection.getresponse()
            acknowledge(self._connection.sock)
            while time.perf_counter() - start < CUT_OFF and (piece := response.read(2**20)):
                pieces.append(piece)
            seconds = time.perf_counter() - start
            # Virtuoso marks with this header an answer that its time limit has cut short.
            if seconds < CUT_OFF and response.status == 200 and "X-SQL-State" not in response.headers:
                return 1000 * seconds, pieces
        except (OSError, http.client.HTTPException) as error:
            if isinstance(error, ConnectionError) and response is None and not retried:
                raise
        self._connection.close()
        self._server.settle()
        return 1000.0 * CUT_OFF, None


def digest(pieces):
    """The number of rows, and a digest of their values that no order of rows or of variables changes."""

    def flat(fields):
        if isinstance(fields.get("value"), str):
            return fields["value"]
        return fields if fields.keys() & {"head", "bindings", "vars"} else repr(sorted(fields.items()))

    rows = sorted(json.loads(b"".join(pieces), object_hook=flat)["results"]["bindings"])
    return len(rows), hashlib.sha256("\n".join(rows).encode()).hexdigest()[:16]
