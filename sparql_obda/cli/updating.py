"""The subcommand that runs SPARQL Update."""

from __future__ import annotations

from typing import Any

from sparql_obda.cli.options import NONE, Base, File, ReasoningOption, Target, Timeout, UpdateText, naming, request_of
from sparql_obda.cli.settings import LIMITS, STORE, UNION, opened, settings_of, with_settings
from sparql_obda.runtime.deadline import time_limit


@with_settings(*UNION, *LIMITS, *STORE)
def update(
    target: Target,
    text: UpdateText = None,
    file: File = None,
    reasoning: ReasoningOption = NONE,
    timeout: Timeout = None,
    base: Base = None,
    **settings: Any,
) -> None:
    """Run a SPARQL Update request in one transaction. The store is created if it is missing."""
    request, name = request_of(text, file, base, reasoning)
    with opened(target, settings_of(**settings)) as engine, naming(name):
        engine.update(request, time_limit(timeout), local_files=True)
