"""The options that fill in an engine's `Settings`. A subcommand declares its own, and gets them as `**settings`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparql_obda.cli.mistakes import check_options, check_target
from sparql_obda.engine.settings import Settings, paths
from sparql_obda.errors import InputError

if TYPE_CHECKING:
    from sparql_obda.engine.pipeline import Engine

Subcommand = Callable[..., None]

Schema = Annotated[str, typer.Option(envvar="SPARQL_OBDA_SCHEMA", help="The store's schema on a server.")]
Location = Annotated[
    str | None, typer.Option(envvar="SPARQL_OBDA_LOCATION", metavar="URI", help="Where a store on Spark has its files.")
]
Memory = Annotated[
    str | None, typer.Option(envvar="SPARQL_OBDA_MEMORY", metavar="SIZE", help="DuckDB's memory limit, such as 8GB.")
]
MappingFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--mapping", metavar="FILE", help="An R2RML or .obda file: TARGET is then your own database. Repeatable."
    ),
]
OntologyFiles = Annotated[
    list[str] | None, typer.Option("--ontology", metavar="FILE", help="The ontology for --mapping. Repeatable.")
]
UnionDefaultGraph = Annotated[
    bool,
    typer.Option(
        "--union-default-graph",
        envvar="SPARQL_OBDA_UNION_DEFAULT_GRAPH",
        help="Make the default graph the union of all graphs.",
    ),
]

MaxQueryBytes = Annotated[
    int,
    typer.Option(envvar="SPARQL_OBDA_MAX_QUERY_BYTES", metavar="BYTES", min=1, help="The limit on the text's size."),
]
MaxNesting = Annotated[
    int, typer.Option(envvar="SPARQL_OBDA_MAX_NESTING", metavar="LEVELS", min=1, help="The limit on its nesting.")
]


def option(name: str, annotation: object, default: object = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


UNION = (option("union_default_graph", UnionDefaultGraph, False),)
LIMITS = (
    option("max_query_bytes", MaxQueryBytes, Settings().max_query_bytes),
    option("max_nesting", MaxNesting, Settings().max_nesting),
)
MAPPED = (option("mapping", MappingFiles), option("ontology", OntologyFiles))
STORE = (option("schema", Schema, Settings().schema), option("location", Location), option("memory", Memory))


def with_settings(*options: inspect.Parameter) -> Callable[[Subcommand], Subcommand]:
    """Present these options to typer in place of the subcommand's `**settings`, and check them against its target."""

    def decorate(subcommand: Subcommand) -> Subcommand:
        @functools.wraps(subcommand)
        def checked(invocation: typer.Context, **arguments: Any) -> None:
            # A variable may be set for all commands, and so is ignored where it does not apply.
            sources = {name: invocation.get_parameter_source(name) for name in arguments}
            given = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
            check_target(arguments["target"], subcommand.__name__)
            check_options(given, arguments["target"], subcommand.__name__)
            subcommand(**arguments)

        *own, _ = inspect.signature(subcommand, eval_str=True).parameters.values()
        parameters = [*own, *options, option("invocation", typer.Context)]
        checked.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        checked.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return checked

    return decorate


def settings_of(mapping: list[str] | None = None, ontology: list[str] | None = None, **others: Any) -> Settings:
    others |= {"mapping": paths(mapping), "ontology": paths(ontology)}
    try:
        return Settings(**others)
    except InputError as error:
        raise typer.BadParameter(str(error)) from error


@contextmanager
def opened(target: str, settings: Settings) -> Iterator[Engine]:
    from sparql_obda.engine.pipeline import Engine

    with closing(Engine(target, settings)) as engine:
        yield engine
