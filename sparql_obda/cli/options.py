"""The arguments and options that several subcommands share."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparql_obda.cli.mistakes import check_text
from sparql_obda.errors import QueryError
from sparql_obda.reasoning.optimiser.options import COSTS, REASONING, STRATEGIES, PlanOptions

if TYPE_CHECKING:
    from sparql_obda.engine.requests import Request

Reasoning = StrEnum("Reasoning", REASONING)  # type: ignore[misc]
Strategy = StrEnum("Strategy", STRATEGIES)  # type: ignore[misc]
Cost = StrEnum("Cost", COSTS)  # type: ignore[misc]
MODEL = Cost("model")
CERTAIN, NONE, AUTO = Reasoning("certain"), Reasoning("none"), Strategy("auto")


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


Target = Annotated[str, typer.Argument(metavar="TARGET", help="A DuckDB file, or a postgresql:// or sc:// URL.")]
_TEXT_HELP = "The SPARQL text; by default standard input."
Text = Annotated[str | None, typer.Argument(metavar="QUERY", help=_TEXT_HELP)]
UpdateText = Annotated[str | None, typer.Argument(metavar="UPDATE", help=_TEXT_HELP)]
File = Annotated[str | None, typer.Option("--file", "-f", help="Read the SPARQL text from this file.")]
Base = Annotated[str | None, typer.Option(metavar="IRI", help="What relative IRIs resolve against.")]
ReasoningOption = Annotated[Reasoning, typer.Option(help="Which answers to give.")]
StrategyOption = Annotated[Strategy, typer.Option(help="How to rewrite; it never changes the answer.")]
CostOption = Annotated[Cost, typer.Option(help="Whose estimate chooses the cover: ours, or EXPLAIN's.")]
Prune = Annotated[
    bool | None,
    typer.Option("--prune/--no-prune", help="Use the data's summary; by default unless the strategy is ucq."),
]
FormatOption = Annotated[Format, typer.Option(help="For a person, or as data.")]
FetchImports = Annotated[bool, typer.Option("--fetch-imports", help="Download the imports that no local file has.")]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", min=0, help="Give up after this long; 0 for no limit.")
]


def sparql_text(text: str | None, file: str | None, base: str | None) -> tuple[str, str | None, str | None]:
    """Return the SPARQL text, its base IRI, and the name of its file if it has one."""
    if text is not None and file is not None:
        raise typer.BadParameter("give the SPARQL text or --file, not both")
    if text is not None and text != "-":
        check_text(text)
        return text, base, None
    from sparql_obda.formats.reading.text import decode_text, read_text

    if file is not None and file != "-":
        return read_text(file), base or Path(file).resolve().as_uri(), file
    data = b"" if text is None and file is None and sys.stdin.isatty() else sys.stdin.buffer.read()
    if not data and text is None and file is None:
        raise typer.BadParameter("give the SPARQL text as an argument, by --file or on standard input")
    return decode_text(data, "standard input"), base, None


def request_of(
    text: str | None,
    file: str | None,
    base: str | None,
    reasoning: StrEnum,
    strategy: StrEnum = AUTO,
    prune: bool | None = None,
    cost: StrEnum = MODEL,
) -> tuple[Request, str | None]:
    """Return the request, and the name of its file if it has one."""
    from sparql_obda.engine.requests import Request

    text, base, name = sparql_text(text, file, base)
    return Request(text, PlanOptions(reasoning.value, strategy.value, prune, cost.value), base), name


@contextmanager
def naming(file: str | None) -> Iterator[None]:
    """Prefix the message of any QueryError in the block with the file's name."""
    try:
        yield
    except QueryError as error:
        if file is None:
            raise
        raise QueryError(f"{file}: {error}") from error
