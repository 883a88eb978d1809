"""The subcommand that shows how a query is answered."""

from __future__ import annotations

import json
from enum import StrEnum
from typing import Annotated, Any

import typer

from sparql_obda.cli import options
from sparql_obda.cli.settings import LIMITS, MAPPED, STORE, UNION, opened, settings_of, with_settings
from sparql_obda.cli.terminal import emit, escape_controls
from sparql_obda.runtime.deadline import time_limit


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    SQL = "sql"


@with_settings(*UNION, *LIMITS, *MAPPED, *STORE)
def explain(
    target: options.Target,
    text: options.Text = None,
    file: options.File = None,
    format: Annotated[Format, typer.Option(help="Each stage for a person or as data, or the SQL alone.")] = Format.TEXT,
    analyze: Annotated[bool, typer.Option("--analyze", help="Run it, and set actual beside estimated rows.")] = False,
    reasoning: options.ReasoningOption = options.CERTAIN,
    strategy: options.StrategyOption = options.AUTO,
    prune: options.Prune = None,
    cost: options.CostOption = options.MODEL,
    timeout: options.Timeout = None,
    base: options.Base = None,
    **settings: Any,
) -> None:
    """Show each stage of a query: its rewriting, what was pruned, the covers with their costs, and the SQL."""
    request, name = options.request_of(text, file, base, reasoning, strategy, prune, cost)
    with opened(target, settings_of(**settings)) as engine:
        with options.naming(name):
            engine.parse(request)
        explanation = engine.explain(request, time_limit(timeout), analyze=analyze)
    match format:
        case Format.TEXT:
            output = escape_controls(str(explanation))
        case Format.JSON:
            output = json.dumps(explanation.to_json(), indent=2, ensure_ascii=False)
        case Format.SQL:
            output = explanation.sql
    emit([output.encode(), b"\n"])
