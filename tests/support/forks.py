"""Runs of the command that are forked from one process with the imports done, which are most of a short run's time.

Each run is still a process of its own, with its own pipes, folder, variables, file locks and exit status. It has
neither the interpreter's start nor its end, so a test of those asks `commands.run` for `cold=True`.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "sparql_obda"


class Forks:
    def __init__(self, env):
        self._lock = threading.Lock()
        self._socket, theirs = socket.socketpair()
        self._replies = self._socket.makefile()
        # Python sets its standard streams up for the kind of file that it finds, so they are pipes here as in a run.
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with theirs:
            command = [sys.executable, "-m", __name__, str(theirs.fileno())]
            self._server = subprocess.Popen(command, pass_fds=[theirs.fileno()], cwd=ROOT, env=env, **pipes)
        atexit.register(self.close)

    def close(self):
        self._replies.close()
        self._socket.close()
        with self._server:
            self._server.kill()

    def run(self, arguments, stdin, env, cwd, timeout):
        """The exit status, and the bytes of standard output and standard error."""
        request = json.dumps([arguments, env, os.path.abspath(cwd or ".")]).encode() + b"\n"
        with self._lock, ThreadPoolExecutor() as pool:
            (their_input, input_), (output, their_output), (errors, their_errors) = os.pipe(), os.pipe(), os.pipe()
            written = [pool.submit(_read, end) for end in (output, errors)]
            pool.submit(_write, input_, stdin)
            theirs = [their_input, their_output, their_errors]
            try:
                socket.send_fds(self._socket, [b"!"], theirs)
            finally:
                for end in theirs:
                    os.close(end)
            self._socket.sendall(request)
            pid = self._reply()
            status = pool.submit(self._reply)
            try:
                return status.result(timeout), *(stream.result() for stream in written)
            finally:
                if not status.done():
                    os.kill(pid, signal.SIGKILL)

    def _reply(self):
        line = ""
        with suppress(ConnectionError):
            line = self._replies.readline()
        assert line, self._server.stderr.read().decode()
        return int(line)


def _read(end):
    with open(end, "rb") as stream:
        return stream.read()


def _write(end, content):
    with suppress(BrokenPipeError), open(end, "wb") as stream:
        stream.write(content)


class _WithoutPandas:
    """Arrow looks for pandas once, and in the command it finds none."""

    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def _import_the_package():
    """All but what is for Spark, whose client brings pandas and gRPC's threads."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.meta_path.insert(0, finder := _WithoutPandas())
    gc.disable()
    for path in sorted((ROOT / PACKAGE).rglob("[!_]*.py")):
        if "spark" not in (name := ".".join(path.relative_to(ROOT).with_suffix("").parts)):
            importlib.import_module(name)
    gc.freeze()
    gc.enable()
    sys.meta_path.remove(finder)


def _forked(channel):
    """Returns only in a child, with its standard streams in place, and gives the request."""
    with channel:
        while streams := socket.recv_fds(channel, 1, 3)[1]:
            with channel.makefile() as lines:
                request = json.loads(lines.readline())
            pid = os.fork()
            for number, stream in enumerate(streams):
                if not pid:
                    os.dup2(stream, number)
                os.close(stream)
            if not pid:
                return request
            channel.sendall(b"%d\n" % pid)
            channel.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    sys.exit()


def main():
    _import_the_package()
    sys.argv[1:], env, cwd = _forked(socket.socket(fileno=int(sys.argv[1])))
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    try:
        runpy.run_module(PACKAGE, run_name="__main__", alter_sys=True)
    except SystemExit as end:
        if not isinstance(end.code, int) or threading.active_count() > 1:
            raise
        # Taking the modules apart would copy all the pages that the fork shares.
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(end.code)


if __name__ == "__main__":
    main()
