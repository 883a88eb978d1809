"""The subcommand that reports inconsistencies, and the axioms that are not used."""

from __future__ import annotations

import json
from typing import Annotated, Any

import typer

from sparql_obda.cli.options import Format, FormatOption, Target, Timeout
from sparql_obda.cli.settings import MAPPED, STORE, UNION, opened, settings_of, with_settings
from sparql_obda.cli.terminal import emit, escape_controls
from sparql_obda.errors import InputError
from sparql_obda.runtime.deadline import time_limit

INCONSISTENT = 3


@with_settings(*UNION, *MAPPED, *STORE)
def check(
    target: Target,
    format: FormatOption = Format.TEXT,
    examples: Annotated[int, typer.Option(min=1, help="How many cases of each clash to show.")] = 3,
    timeout: Timeout = None,
    **settings: Any,
) -> None:
    """Report inconsistencies with their causes, unsatisfiable classes, and the axioms that are not used.

    The exit status is 3 if there is an inconsistency, or else 1 if a mapping has problems.
    """
    from sparql_obda.engine.checking.report import as_data, as_text

    with opened(target, settings_of(**settings)) as engine:
        report, prefixes = engine.check(examples, time_limit(timeout))
    if format is Format.JSON:
        output = json.dumps(as_data(report), indent=2, ensure_ascii=False)
    else:
        output = escape_controls(as_text(report, prefixes))
    emit([output.encode(), b"\n"])
    if not report.consistent:
        raise typer.Exit(INCONSISTENT)
    if report.mapping_problems:
        raise InputError("the mapping or its ontology has problems, and was checked only as far as it is sound")
