"""The subcommand that builds the combined approach's completion."""

from __future__ import annotations

import time
from typing import Annotated, Any

import typer

from sparql_obda.cli.options import Target
from sparql_obda.cli.settings import STORE, opened, settings_of, with_settings
from sparql_obda.cli.terminal import say


@with_settings(*STORE)
def complete(
    target: Target,
    drop: Annotated[bool, typer.Option("--drop", help="Remove the completion instead.")] = False,
    **settings: Any,
) -> None:
    """Store what the ontology entails beside the data, for strategy combined. Any change makes it stale."""
    start = time.perf_counter()
    with opened(target, settings_of(**settings)) as engine:
        report = engine.complete(drop)
    if drop:
        say("The store now has no completion")
    else:
        size = f"{report.memberships:,} class memberships, {report.edges:,} edges, {report.witnesses:,} witnesses"
        say(f"Completed in {time.perf_counter() - start:.1f} s: {size}")
