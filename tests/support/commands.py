"""Running the command in a process of its own."""

import functools
import os
import subprocess
import sys

from tests.support.forks import Forks

COMMAND = (sys.executable, "-m", "sparql_obda")
# Only against a hang.
PATIENCE = 600


def inherited():
    return {name: value for name, value in os.environ.items() if not name.startswith("SPARQL_OBDA_")}


@functools.cache
def _forks():
    return Forks(inherited())


def finished(*arguments, stdin=b"", env=None, cwd=None, cold=False):
    """The ended process, with its output as text.

    It is a fork with the imports done, unless `cold` asks for a new interpreter. So do Spark, which a fork has not
    imported, and variables other than the command's own, which Python or a library may read as it starts.
    """
    arguments, env = list(map(str, arguments)), env or {}
    on_spark = any("sc://" in text.lower() for text in (*arguments, *env.values()))
    if cold or on_spark or not all(name.startswith("SPARQL_OBDA_") for name in env):
        options = {"input": stdin, "env": inherited() | env, "cwd": cwd, "timeout": PATIENCE}
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, check=False, **options)
        status, output, errors = done.returncode, done.stdout, done.stderr
    else:
        status, output, errors = _forks().run(arguments, stdin, inherited() | env, cwd, PATIENCE)
    return subprocess.CompletedProcess(arguments, status, output.decode(), errors.decode())


def run(*arguments, status=0, **options):
    """Standard output and standard error, with the options of `finished`. There is never a traceback."""
    done = finished(*arguments, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout, done.stderr
