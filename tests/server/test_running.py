import json
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import fields

import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

import sparql_obda
from sparql_obda.cli import serving
from sparql_obda.cli.main import app
from sparql_obda.cli.main import app as command
from sparql_obda.server.settings import ServerSettings, option_name, variable_name
from tests.server.inputs import ADVISED, ENDLESS_SQL, READ_TOKEN, RUNNING_READS, TOKEN, send, start_query
from tests.support.commands import COMMAND
from tests.support.endpoint import PATIENCE, endpoint_process, eventually
from tests.support.suites import ROOT

DOCS = (ROOT / "docs" / "endpoint.md").read_text()


def is_listening(endpoint):
    with socket.socket() as probe:
        return probe.connect_ex(endpoint.address) == 0


def test_the_demo_answers_its_own_query_and_leaves_nothing_behind(tmp_path):
    with endpoint_process("demo", env={"TMPDIR": str(tmp_path)}) as endpoint:
        query = eventually(lambda: re.search(r"'query=(.*)'", endpoint.log()))[1]
        assert endpoint.query(query).column("name") == ["Ann", "Cem"]
        assert endpoint.address[0] == "127.0.0.1"
        assert list(tmp_path.iterdir())
        endpoint.process.send_signal(signal.SIGINT)
        assert endpoint.process.wait(PATIENCE) == 0
        assert "Traceback" not in endpoint.log()
    assert list(tmp_path.iterdir()) == []


def test_sigterm_lets_running_requests_finish_and_the_log_has_a_line_for_each(store, remote):
    env = {"SPARQL_OBDA_UPDATE_TOKEN": TOKEN, "SPARQL_OBDA_ALLOW_SERVICE": f"{remote.url}/other {remote.url}/data"}
    with (
        endpoint_process("serve", store, "--read-token", READ_TOKEN, env=env) as endpoint,
        ThreadPoolExecutor() as pool,
    ):
        assert endpoint.query(ADVISED + " # \n\x1b[2J\u2028", token=READ_TOKEN, access_token=TOKEN).status == 400
        assert endpoint.query(ADVISED, token=TOKEN + "x").status == 401
        assert endpoint.query(f"{ADVISED} # <http://user:{TOKEN}@host/>", token=TOKEN).status == 200
        write = pool.submit(endpoint.update, f"LOAD <{remote.url}/data>", TOKEN)
        with send(endpoint, b""):
            eventually(lambda: remote.paths)
            endpoint.process.terminate()
            eventually(lambda: not is_listening(endpoint))
            remote.released.set()
            assert (write.result().status, write.result().headers["Connection"]) == (204, "close")
            assert endpoint.process.wait(PATIENCE) == 0
        log = endpoint.log()
    assert not any(secret in log for secret in (TOKEN, READ_TOKEN, "\x1b", "\u2028"))
    lines = {line["status"]: line for line in map(json.loads, re.findall(r"^\{.*", log, re.MULTILINE))}
    assert sorted(lines) == [200, 204, 400, 401]
    assert (lines[200]["operation"], lines[200]["rows"], lines[204]["operation"]) == ("query", 2, "update")
    assert min(lines[200][name] for name in ("planning_ms", "sql_ms", "total_ms", "bytes")) > 0
    assert min(lines[204]["planning_ms"], lines[204]["sql_ms"]) > 0
    assert all(f"`{name}`" in DOCS for name in lines[400])
    with sparql_obda.connect(store) as kb:
        assert kb.query("ASK { <urn:remote> ?p ?o }")


def test_a_second_signal_cancels_what_still_runs(store):
    with endpoint_process("serve", store, "--timeout", "0") as endpoint, start_query(endpoint, ENDLESS_SQL):
        eventually(lambda: endpoint.metric(RUNNING_READS) == 1)
        endpoint.process.terminate()
        eventually(lambda: not is_listening(endpoint))
        endpoint.process.terminate()
        assert endpoint.process.wait(PATIENCE) == 0


def test_a_port_in_use_gets_one_message(endpoint, store):
    port = str(endpoint.address[1])
    command = [sys.executable, "-m", "sparql_obda", "serve", store, "--port", port]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(f"error: port {port} on 127.0.0.1 is in use: .*\n", done.stderr)


@pytest.mark.parametrize("settings", [{}, {"update_token": TOKEN}])
def test_a_missing_store_is_refused_and_not_created(tmp_path, settings):
    with pytest.raises(sparql_obda.Error, match="no store"):
        sparql_obda.create_app(tmp_path / "missing.duckdb", **settings)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("timeout", -1),
        ("timeout", float("nan")),
        ("max_running", 0),
        ("max_running", 1.5),
        ("max_query_bytes", "10MB"),
        ("update_token", ""),
        ("read_token", "secret\n"),
        ("cors", "example.org"),
        ("cors", "https://example.org/page"),
        ("allow_service", "example.org"),
        ("public_url", "example.org"),
        ("public_url", "https://user:secret@example.org"),
    ],
)
def test_a_bad_setting_is_refused_by_name(example, name, value):
    with pytest.raises(sparql_obda.Error, match=option_name(name)) as refused:
        sparql_obda.create_app(example, **{name: value})
    assert "secret" not in str(refused.value)


def test_each_setting_is_an_option_a_variable_and_a_row_of_the_docs():
    options = {option.name: option for option in typer.main.get_command(app).commands["serve"].params}
    documented = dict(re.findall(r"^\| `(--[a-z-]+)[^|]*\| ([^|]*) \|", DOCS, re.MULTILINE))
    assert set(documented) == {option_name(name) for name in options} - {"--target"}
    for setting in fields(ServerSettings):
        option = options[setting.name]
        assert (option.opts, option.envvar) == ([option_name(setting.name)], variable_name(setting.name))
        shown = {None: "none", (): "none", False: "off", True: "on"}.get(setting.default, f"`{setting.default}`")
        assert documented[option_name(setting.name)].startswith(shown), setting.name


def test_metrics_count_requests_and_are_documented(start):
    endpoint = start()
    assert [endpoint.query(query).status for query in (ADVISED, ADVISED, "ASK")] == [200, 200, 400]
    eventually(lambda: endpoint.metric('sparql_obda_request_seconds_count{operation="query"}') == 3)
    assert endpoint.metric('sparql_obda_requests_total{operation="query",status="200"}') == 2
    eventually(lambda: endpoint.metric("sparql_obda_rows_total") == 4)
    names = {family.name for family in text_string_to_metric_families(endpoint.request("GET", "/metrics").text)}
    ours = {name for name in names if name.startswith("sparql_obda_") and not name.endswith("_created")}
    assert ours == set(re.findall(r"`(sparql_obda_\w+?)(?:_total)?`", DOCS))


def test_the_address_that_kubernetes_puts_in_the_port_variable_is_ignored(example, monkeypatch):
    ports = []

    def listener(_host, port):
        ports.append(port)
        raise KeyboardInterrupt

    monkeypatch.setattr(serving, "_listener", listener)
    monkeypatch.setattr("sparql_obda.server.http.descriptors.raise_limit", lambda _: None)
    for value in ("tcp://127.0.0.1:80", "8080", "eighty"):
        result = CliRunner().invoke(command, ["serve", example], env={"SPARQL_OBDA_PORT": value})
    assert (ports, result.exit_code) == ([7878, 8080], 2)


@pytest.mark.parametrize("limit", ["-n", "-Sn"])
def test_idle_connections_cannot_use_up_the_file_descriptors(example, limit):
    limited = ("sh", "-c", f'ulimit {limit} 256 && exec "$@"', "sh", *COMMAND)
    with endpoint_process("serve", example, "--workers", 1, command=limited) as endpoint, ExitStack() as stack:
        lines = [stack.enter_context(send(endpoint, b"")) for _ in range(300)]
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
        assert "Too many open files" not in endpoint.log()
        # Under a hard limit the first were closed to make room. A soft one is raised.
        lines[0].setblocking(False)
        with nullcontext() if limit == "-n" else pytest.raises(BlockingIOError):
            assert lines[0].recv(1) == b""
