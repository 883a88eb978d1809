"""The subcommand that adds files, or the triples of a mapping, to a store."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparql_obda.cli.options import Base, FetchImports, Target
from sparql_obda.cli.settings import STORE, opened, settings_of, with_settings
from sparql_obda.cli.terminal import progress, say
from sparql_obda.errors import InputError
from sparql_obda.formats.reading.formats import Format, format_named

if TYPE_CHECKING:
    from sparql_obda.reasoning.ontology.model import Ontology

_FORMATS = f"{', '.join(format_.value for format_ in Format)}; by default the content tells."


def _known_format(name: str | None) -> str | None:
    if name is not None:
        try:
            format_named(name)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
    return name


@with_settings(*STORE)
def load(
    target: Target,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="Files or folders; - is standard input.")
    ] = None,
    mapping: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="An R2RML or .obda mapping of --source; repeatable.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The mapped database: a SQLAlchemy URL, or a SQLite or DuckDB file."),
    ] = None,
    graph: Annotated[str | None, typer.Option(metavar="IRI", help="Load triples into this named graph.")] = None,
    base: Base = None,
    format: Annotated[str | None, typer.Option(help=_FORMATS, callback=_known_format)] = None,
    skip_invalid: Annotated[
        bool, typer.Option("--skip-invalid", help="Leave out bad statements of N-Triples, N-Quads, Turtle and TriG.")
    ] = False,
    fetch_imports: FetchImports = False,
    replace: Annotated[bool, typer.Option("--replace", help="First empty the graphs that the load writes to.")] = False,
    context: Annotated[
        list[str] | None, typer.Option(metavar="URL=FILE", help="A local copy of a JSON-LD context; repeatable.")
    ] = None,
    **settings: Any,
) -> None:
    """Add RDF or OWL files, or a mapped database, to a store, all or nothing. A missing store is created."""
    from sparql_obda.formats.reading.options import ReadLog, ReadOptions, context_files

    if bool(mapping) != (source is not None):
        raise typer.BadParameter("--mapping and --source go together: give both or neither")
    if not files and not mapping:
        raise typer.BadParameter("give a FILE to load, or --mapping and --source")
    for name, given in (("--format", format), ("--context", context), ("--fetch-imports", fetch_imports)):
        if given and not files:
            raise typer.BadParameter(f"{name} applies to each FILE, and none is given")
    try:
        contexts = context_files(context)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    options = ReadOptions(
        graph, base, format, skip_invalid, fetch_imports=fetch_imports, contexts=contexts, replace=replace
    )
    start = time.perf_counter()
    with opened(target, settings_of(**settings)) as engine, progress("Reading") as advance:
        log = ReadLog(advance)
        report = engine.load(files or [], options, log, (mapping, source) if mapping and source is not None else None)
    for warning in (*log.warnings, *report.warnings):
        say(f"warning: {warning}")
    seconds = time.perf_counter() - start
    say(f"Read {report.read:,} triples in {seconds:.1f} s: {report.added:,} new, {report.total:,} in the store")
    say(axioms_line(report.ontology))


def axioms_line(ontology: Ontology) -> str:
    _, part, unused = ontology.counts().values()
    return ontology.summary() + (" (`check` says why)" if part or unused else "")
