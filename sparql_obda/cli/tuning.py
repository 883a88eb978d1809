"""The subcommands that show a store's statistics, and that calibrate the cost model for its database."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from sparql_obda.cli.options import Format, FormatOption, Target
from sparql_obda.cli.settings import MAPPED, STORE, opened, settings_of, with_settings
from sparql_obda.cli.terminal import emit, escape_controls


@with_settings(*MAPPED, *STORE)
def stats(target: Target, format: FormatOption = Format.TEXT, **settings: Any) -> None:
    """Show a store's sizes, its summary and its completion; or a mapping's sizes."""
    with opened(target, settings_of(**settings)) as engine:
        data = engine.figures()
    emit(
        [
            (
                json.dumps(data, indent=2) + "\n" if format is Format.JSON else escape_controls("".join(_lines(data)))
            ).encode()
        ]
    )


@with_settings(*STORE)
def calibrate(target: Target, **settings: Any) -> None:
    """Time the database, and store the cost model's constants for it. Run it while the machine is idle."""
    from sparql_obda.sources.store import calibration

    with opened(target, settings_of(**settings)) as engine:
        constants = calibration.calibrate(engine.store)
    emit(f"{name:<12} {value:>10.4f} µs\n".encode() for name, value in asdict(constants).items())


def _lines(data: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    labels = [name if name.startswith("<") else name.replace("_", " ") for name in data]
    width = max(map(len, labels), default=0)
    for label, value in zip(labels, data.values(), strict=True):
        if isinstance(value, Mapping):
            yield f"{indent}{label}\n"
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent}{label:<{width}}  {value if isinstance(value, str) else format(value, ',')}\n"
