"""The engine's settings, which the command line, the server and the Python API fill in from their options."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass

from sparql_obda.errors import ArgumentError, InputError

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None


@dataclass(frozen=True, slots=True)
class Settings:
    schema: str = "sparql_obda"
    """This schema holds the store on a database server."""
    memory: str | None = None
    """This is DuckDB's memory limit, such as `8GB`."""
    union_default_graph: bool = False
    allow_service: tuple[str, ...] | None = None
    """SERVICE may call only URLs with these prefixes. None allows any URL."""
    max_query_bytes: int = 10 * 2**20
    max_nesting: int = 100
    mapping: tuple[str, ...] = ()
    """With mapping files, the target is a user's own database."""
    ontology: tuple[str, ...] = ()
    location: str | None = None
    """A store on Spark keeps its files here."""
    index: bool = True
    """Whether a store in a file builds and uses a row index."""
    owns_process: bool = False
    """Whether no other code in this process can open the target, as under `serve`."""

    def __post_init__(self) -> None:
        for name in ("max_query_bytes", "max_nesting"):
            if type(limit := getattr(self, name)) is not int or limit < 1:
                raise ArgumentError(f"{name} takes a whole number from 1, not {limit!r}")
        if not isinstance(self.index, bool):
            raise ArgumentError.of("index", "True or False", self.index)
        if self.ontology and not self.mapping:
            raise InputError("--ontology needs --mapping: a store's ontology is loaded into it, as its data is")


def paths(given: Paths) -> tuple[str, ...]:
    """Normalise an argument that names no file, one file or several to a tuple of paths."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return tuple(path(one, "a file") for one in given)
    return () if given is None else (path(given, "a file"),)


def path(given: object, role: str) -> str:
    name = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(name, str):
        raise ArgumentError.of(role, "a str or a path", given)
    if "\0" in name:
        raise InputError(f"{role} cannot have the character NUL in its name")
    return name


def strings(given: object, setting: str) -> tuple[str, ...]:
    """Normalise a setting that is one string or several to a tuple of strings."""
    values = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for value in values:
        if not isinstance(value, str):
            raise ArgumentError.of(setting, "one str or several", value)
    return values
