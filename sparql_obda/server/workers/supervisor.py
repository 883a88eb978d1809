"""The process that forks the workers, replaces one that dies, and tells them to stop.

It never opens the database, so no fork inherits a connection. Each worker has a pipe to it, on which the worker
reports how its start went, gets a message for each signal, and sees the supervisor's death.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import socket
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Status
from sparql_obda.errors import Error
from sparql_obda.server.app import app_for
from sparql_obda.server.monitoring import command_log
from sparql_obda.server.running import Server, url_of
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.workers.balancing import Balancer
from sparql_obda.server.workers.scoreboard import Scoreboard
from sparql_obda.server.workers.sizing import is_embedded

_log = logging.getLogger("sparql_obda")

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LEAST_SECONDS_BETWEEN_STARTS = 1.0


@dataclass(frozen=True, slots=True)
class _Worker:
    process: BaseProcess
    pipe: Connection
    started: float


class Supervisor:
    def __init__(self, count: int, target: str, settings: ServerSettings, listener: socket.socket) -> None:
        self.url = url_of(listener)
        self._count, self._target, self._settings, self._listener = count, target, settings, listener
        self._scoreboard = Scoreboard(count)
        self._balancer = Balancer(self._scoreboard)
        self._workers: dict[int, _Worker] = {}
        self._restarts: dict[int, float] = {}
        self._stopping = False
        self._signalled, self._signal = socket.socketpair()

    def start(self) -> Status:
        """Start the workers and wait until all are ready. The first error of any is raised here."""
        for number in range(self._count):
            self._fork(number, replacement=False)
        reports = [_first_report(worker) for worker in self._workers.values()]
        return reports[0]

    def stop(self) -> None:
        """Stop gracefully, from a signal handler or any thread. A second call cancels the running requests."""
        with suppress(OSError):
            self._signal.send(b".")

    def run(self) -> None:
        while self._workers or self._restarts:
            due = min(self._restarts.values(), default=None)
            sentinels = [worker.process.sentinel for worker in self._workers.values()]
            # A signal that another thread receives, or a death while a child holds the sentinel, ends no wait.
            seconds = 1 if due is None else max(0, due - time.monotonic())
            if self._signalled in wait([self._signalled, *sentinels], seconds):
                self._pass_on_signal()
            for number in [number for number in self._workers if not self._is_alive(number)]:
                self._bury(number)
            for number in [number for number, due in self._restarts.items() if due <= time.monotonic()]:
                self._replace(number)

    def close(self) -> None:
        for worker in self._workers.values():
            worker.process.kill()
            worker.process.join()
        self._signal.close()
        self._signalled.close()

    def _pass_on_signal(self) -> None:
        self._signalled.recv(1)
        self._stopping = True
        self._restarts.clear()
        self._listener.close()
        for worker in self._workers.values():
            with suppress(OSError):
                worker.pipe.send("stop")

    def _is_alive(self, number: int) -> bool:
        return number in self._workers and self._workers[number].process.is_alive()

    def _bury(self, number: int) -> None:
        worker = self._workers.pop(number)
        self._scoreboard.clear(number, self._is_alive)
        if not self._stopping:
            _log.warning("worker %s %s, and is replaced", worker.process.pid, _ending(worker.process))
            self._restarts[number] = worker.started + _LEAST_SECONDS_BETWEEN_STARTS
        worker.pipe.close()
        worker.process.close()

    def _replace(self, number: int) -> None:
        try:
            self._fork(number, replacement=True)
            del self._restarts[number]
        except OSError as error:
            _log.warning("cannot start a worker: %s", error)
            self._restarts[number] = time.monotonic() + _LEAST_SECONDS_BETWEEN_STARTS

    def _fork(self, number: int, replacement: bool) -> None:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=self._work, args=(number, replacement, theirs, ours))
        # Until the worker has its own handlers, a signal would run the supervisor's in it.
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        try:
            process.start()
            self._workers[number] = _Worker(process, ours, time.monotonic())
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)

    def _work(self, number: int, replacement: bool, pipe: Connection, other_end: Connection) -> None:
        """Be a worker. This runs in the forked process."""
        # A terminal or a service manager signals every process, and a worker must not count that signal twice.
        for ignored in _SIGNALS:
            signal.signal(ignored, lambda *_: None)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
        for inherited in (other_end, *(worker.pipe for worker in self._workers.values())):
            inherited.close()
        self._scoreboard.join(number)
        if not is_embedded(self._target):
            from sparql_obda.backends.postgresql.pool import Pool

            Pool.most_idle = max(1, Pool.most_idle // self._count)
        servers: list[Server] = []
        threading.Thread(target=_obey, args=(pipe, servers), name="sparql-obda-supervised", daemon=True).start()
        try:
            engine = Engine(self._target, self._settings.for_engine(owns_process=True))
        except Error as error:
            pipe.send(Error(str(error)))
            return
        with closing(engine):
            report = self._open(engine, quietly=replacement or number > 0)
            # A replacement serves even while the database is down, as the worker before it would have.
            if replacement or isinstance(report, Status):
                app = app_for(engine, self._settings, scoreboard=self._scoreboard, log=command_log())
                servers.append(Server(app, self._settings, self._listener, self._balancer))
            pipe.send(report)
            for server in servers:
                server.run()

    def _open(self, engine: Engine, quietly: bool) -> Status | Exception:
        """Make the engine ready. Every worker meets the same warnings, so only one shows them."""
        logging.disable(logging.WARNING if quietly else logging.NOTSET)
        try:
            status = engine.ready(self._settings.update_token is not None)
            engine.index_state(build=True)
            return status
        except Error as error:
            # Not every subclass can be pickled.
            return Error(str(error))
        except (OSError, MemoryError) as error:
            return error
        finally:
            logging.disable(logging.NOTSET)


def _obey(pipe: Connection, servers: list[Server]) -> None:
    """Stop the worker's server at each message. End at once if there is none yet, or if the supervisor has died."""
    with suppress(EOFError, OSError):
        while pipe.recv() and servers:
            servers[0].stop()
    os._exit(1)


def _first_report(worker: _Worker) -> Status:
    try:
        report: Status | Exception = worker.pipe.recv()
    except (EOFError, OSError):
        worker.process.join()
        raise Error(f"a worker {_ending(worker.process)} while it started") from None
    if isinstance(report, Exception):
        raise report
    return report


def _ending(process: BaseProcess) -> str:
    code = process.exitcode or 0
    return f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
