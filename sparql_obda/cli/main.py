"""The command `sparql-obda`. Each subcommand imports the engine lazily, so that help and errors appear quickly."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from sparql_obda.cli import (
    bootstrapping,
    checking,
    completing,
    explaining,
    loading,
    querying,
    rewriting,
    serving,
    tuning,
    updating,
)
from sparql_obda.cli.terminal import emit, say
from sparql_obda.errors import Error

_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    help="Answer SPARQL queries with everything that an OWL ontology implies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        emit([f"sparql-obda {version('sparql-obda')}\n".encode()])
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    serving.ignore_service_link()


for subcommand in (
    serving.demo,
    loading.load,
    querying.query,
    explaining.explain,
    rewriting.rewrite,
    updating.update,
    checking.check,
    serving.serve,
    querying.dump,
    bootstrapping.bootstrap,
    tuning.stats,
    tuning.calibrate,
    completing.complete,
):
    app.command()(subcommand)


class WithoutPandas:
    """An import hook that hides pandas, which Arrow would take 0.3 s to import. Only Spark's client needs it."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the command does without pandas", name=name)


def main() -> None:
    # A small query spends most of its time on imports, which garbage collection and numpy's threads would slow.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not any(argument.lower().startswith("sc://") for argument in sys.argv):
        sys.meta_path.insert(0, WithoutPandas())
    try:
        app(prog_name="sparql-obda")
    except Error as error:
        say(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        say("error: out of memory")
        sys.exit(1)
    except OSError as error:
        # What is still buffered cannot be written either, and Python would report that at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        say(f"error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        sys.exit(1)
