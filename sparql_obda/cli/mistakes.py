"""Command lines that would run, but not as they were meant."""

from __future__ import annotations

import os
import re
from collections.abc import Collection

import typer

from sparql_obda.errors import StoreError
from sparql_obda.formats.reading.formats import extension_of, format_hinted, names_rdf
from sparql_obda.runtime.files import database_kind

_URL = re.compile(r"([A-Za-z][A-Za-z0-9.-]+)(?:\+[\w+]*)?://")
_SPARQL_EXTENSIONS = ("rq", "ru", "sparql", "sparul")
_SPARQL_TEXT = re.compile(
    r"(?is)\s*(?:(?:prefix|base|select|ask|construct|describe|insert|delete|with|load|create)\b.*[{<]"
    r"|(?:clear|drop)\s+(?:all|default|named|graph|silent)\b)"
)
_PURPOSES = {
    "schema": "it names the schema of a store at a postgresql:// or sc:// URL",
    "location": "it says where a store at an sc:// URL has its files",
    "memory": "it limits DuckDB, which is not used here",
}


def check_target(target: str, subcommand: str) -> None:
    """Refuse what is clearly the next argument, since `load` and `update` would create a store of that name."""
    if _URL.match(target) and not target.lower().startswith(("http://", "https://")):
        return
    if target == "-":
        what = "- is standard input"
    elif _SPARQL_TEXT.match(target) and not os.path.exists(target):
        what = "the first argument is SPARQL text"
    elif extension_of(target) in _SPARQL_EXTENSIONS and not database_kind(target):
        what = f"{target} is a SPARQL file"
    elif subcommand != "load" or _URL.match(target):
        return
    elif os.path.isdir(target):
        what = f"{target} is a folder"
    elif _names_data(target) and not database_kind(target):
        what = f"{target} has the name of an RDF or OWL file"
    else:
        return
    example = f"{subcommand} store.duckdb {'FILE…' if subcommand == 'load' else '…'}"
    if os.path.isfile(target):
        raise StoreError(f"{target} is not a store, so the TARGET is missing. Name the store first: {example}")
    raise typer.BadParameter(f"the TARGET is missing: {what}. Name the store first: {example}")


def _names_data(name: str) -> bool:
    return names_rdf(name) or format_hinted(name) is not None or name.lower().endswith((".zip", ".gz"))


def check_text(text: str) -> None:
    """Refuse a file's name in place of SPARQL text."""
    if not _SPARQL_TEXT.match(text) and len(text) < 4096 and "{" not in text:
        named_so = extension_of(text) in _SPARQL_EXTENSIONS and not re.match(r"(?i)describe\s", text)
        if named_so or os.path.isfile(text):
            raise typer.BadParameter(f"{text} names a file, and is not SPARQL text: use --file {text}")


def check_options(given: Collection[str], target: str, subcommand: str) -> None:
    """Refuse the options on the command line that mean nothing for this kind of target."""
    if asked := [name for name in ("schema", "location", "memory") if name in given]:
        from sparql_obda.backends.targets import settings_used

        loading = subcommand == "load"
        used = settings_used(target, mapped="mapping" in given and not loading, loading=loading)
        for name in asked:
            if name not in used:
                raise typer.BadParameter(f"--{name} does not apply to this target: {_PURPOSES[name]}")
