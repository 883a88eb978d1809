"""The subcommands that run the endpoint."""

from __future__ import annotations

import inspect
import os
import signal
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from sparql_obda.cli.options import Target
from sparql_obda.cli.settings import opened, option, with_settings
from sparql_obda.cli.terminal import say
from sparql_obda.server.settings import ServerSettings, option_name, variable_name

if TYPE_CHECKING:
    from sparql_obda.engine.pipeline import Engine
    from sparql_obda.engine.requests import Status
    from sparql_obda.server.running import Server
    from sparql_obda.server.workers.supervisor import Supervisor

LOOPBACK = "127.0.0.1"
DEMO_QUERY = (
    "PREFIX : <http://example.org/university#> SELECT DISTINCT ?name { ?s :name ?name ; :advisor [ a :Professor ] }"
)
WORKBENCH_QUERY = """\
PREFIX : <http://example.org/university#>

# Who takes a course? The data names none for Ann, but every student must take one.
SELECT DISTINCT ?student ?name WHERE {
  ?student :name ?name ;
           :takes [] .
}
ORDER BY ?name
"""

Host = Annotated[str, typer.Option(envvar=variable_name("host"), metavar="ADDRESS", help="The address to listen on.")]
Port = Annotated[int, typer.Option(envvar=variable_name("port"), min=0, max=65535, help="0 takes any free port.")]
Workers = Annotated[
    int | None,
    typer.Option(
        envvar=variable_name("workers"),
        metavar="N",
        min=1,
        help="Processes that answer requests. The default suits the machine and the target.",
    ),
]


def ignore_service_link() -> None:
    """Kubernetes and Docker put the address of a service of our name into the variable of --port."""
    if os.environ.get(variable_name("port"), "").startswith(("tcp://", "udp://", "sctp://")):
        del os.environ[variable_name("port")]


def _options() -> Iterator[inspect.Parameter]:
    """Yield a command-line option for each of the endpoint's settings."""
    types = get_type_hints(ServerSettings)
    for setting in fields(ServerSettings):
        name, about, many = setting.name, setting.metadata, setting.default == ()
        described = typer.Option(
            None if many else setting.default,
            option_name(name) + (f"/{option_name(f'no_{name}')}" if setting.default is True else ""),
            envvar=variable_name(name),
            metavar=about["metavar"],
            help=about["help"] + " Repeatable." * many,
            min=about["least"],
        )
        yield option(name, list[str] | None if many else types[name], described)


@with_settings(*_options())
def serve(target: Target, host: Host = LOOPBACK, port: Port = 7878, workers: Workers = None, **settings: Any) -> None:
    """Run the SPARQL endpoint."""
    from sparql_obda.server.http.descriptors import raise_limit
    from sparql_obda.server.workers.sizing import Machine, worker_count, worker_settings

    chosen, machine = ServerSettings.of(**settings), Machine.current()
    count = worker_count(workers, target, chosen, machine)
    writable = chosen.update_token is not None
    raise_limit(chosen.max_connections)
    with _listener(host, port) as listener:
        if count == 1:
            with opened(target, chosen.for_engine(owns_process=True)) as engine:
                _describe(engine.ready(writable), writable, count)
                _run(_server(engine, chosen, listener), _addresses)
            return
        from sparql_obda.server.workers.supervisor import Supervisor

        each = worker_settings(count, target, chosen, machine)
        with closing(Supervisor(count, target, each, listener)) as supervisor:
            _describe(supervisor.start(), writable, count)
            _run(supervisor, _addresses)


def demo(port: Port = 7878) -> None:
    """Serve a small example university, from a temporary store."""
    from sparql_obda.formats.reading.options import ReadLog, ReadOptions

    def greeting(url: str) -> str:
        return (
            f"{_addresses(url)}\n\n"
            "Who has a professor as advisor? The data names none for Ann, but she must have one:\n\n"
            f"  curl {url}/sparql -H 'Accept: text/csv' --data-urlencode \\\n    'query={DEMO_QUERY}'\n"
        )

    package = Path(__file__).parents[1]
    # A wheel has the example inside the package, and a clone beside it.
    example = next(folder for folder in (package / "ontologies", package.parent / "ontologies") if folder.is_dir())
    settings = ServerSettings()
    with (
        _listener(LOOPBACK, port) as listener,
        tempfile.TemporaryDirectory(prefix="sparql-obda-demo-") as folder,
        opened(f"{folder}/demo.duckdb", settings.for_engine()) as engine,
    ):
        engine.load(sorted(example.glob("university*.ttl")), ReadOptions(), ReadLog())
        engine.ready()
        _run(_server(engine, settings, listener, WORKBENCH_QUERY), greeting)


def _describe(status: Status, writable: bool, workers: int) -> None:
    size = "a mapped database" if status.triples is None else f"{status.triples:,} triples"
    access = "writable with the update token" if writable else "read-only"
    say(f"{size}, {access}" + (f", {workers} workers" if workers > 1 else ""))
    say(status.axioms)


def _addresses(url: str) -> str:
    return f"Serving {url}/sparql\nThe workbench is at {url}/"


def _listener(host: str, port: int) -> socket.socket:
    """Bind the port. This comes first, so that a conflict is reported before a large store is opened."""
    from sparql_obda.server.running import bind

    # Until the server runs, SIGTERM has to unwind as SIGINT does, or the demo's store would stay behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return bind(host, port)


def _server(engine: Engine, settings: ServerSettings, listener: socket.socket, example: str | None = None) -> Server:
    from sparql_obda.server.app import app_for
    from sparql_obda.server.monitoring import command_log
    from sparql_obda.server.running import Server

    engine.index_state(build=True)
    return Server(app_for(engine, settings, example, log=command_log()), settings, listener)


def _run(server: Server | Supervisor, greeting: Callable[[str], str]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: server.stop())
    say(greeting(server.url))
    server.run()
