"""The subcommands that write out answers and data."""

from __future__ import annotations

import sys
from typing import Annotated, Any

import typer

from sparql_obda.cli import options
from sparql_obda.cli.settings import LIMITS, MAPPED, STORE, UNION, opened, settings_of, with_settings
from sparql_obda.cli.terminal import emit, say
from sparql_obda.formats.results.answers import Quads
from sparql_obda.formats.results.formats import DEFAULT_FORMATS, FORMATS, format_named, write
from sparql_obda.runtime.deadline import time_limit

_QUERY_FORMATS = "table, json, xml, csv or tsv; for graphs turtle, ntriples, rdfxml or jsonld."


def _known_format(name: str | None) -> str | None:
    names = [format_.name for format_ in FORMATS]
    if name is not None and name not in names:
        raise typer.BadParameter(f"there is no format {name!r}: use one of {', '.join(names)}")
    return name


@with_settings(*UNION, *LIMITS, *MAPPED, *STORE)
def query(
    target: options.Target,
    text: options.Text = None,
    file: options.File = None,
    format: Annotated[str | None, typer.Option(help=_QUERY_FORMATS, callback=_known_format)] = None,
    reasoning: options.ReasoningOption = options.CERTAIN,
    strategy: options.StrategyOption = options.AUTO,
    prune: options.Prune = None,
    cost: options.CostOption = options.MODEL,
    timeout: options.Timeout = None,
    base: options.Base = None,
    **settings: Any,
) -> None:
    """Answer a SPARQL query."""
    from sparql_obda.engine.pipeline import kind_of

    request, name = options.request_of(text, file, base, reasoning, strategy, prune, cost)
    with opened(target, settings_of(**settings)) as engine:
        with options.naming(name):
            kind = kind_of(engine.parse(request))
        chosen = format_named(format or ("table" if sys.stdout.isatty() else DEFAULT_FORMATS[kind]), kind)
        with engine.answer(request, time_limit(timeout)) as answer:
            for notice in answer.notices:
                say(f"notice: {notice}")
            emit(write(answer, chosen.name))


@with_settings(*MAPPED, *STORE)
def dump(
    target: options.Target,
    format: Annotated[
        str,
        typer.Option(help="nquads, trig or jsonld; for one graph turtle, ntriples or rdfxml.", callback=_known_format),
    ] = DEFAULT_FORMATS[Quads],
    entailed: Annotated[bool, typer.Option("--entailed", help="Add every entailed fact about named terms.")] = False,
    **settings: Any,
) -> None:
    """Write out the data."""
    with opened(target, settings_of(**settings)) as engine, engine.dump(entailed) as quads:
        emit(write(quads, format))
