"""The one table of the endpoint's settings. The options of `serve`, their variables and `create_app` come from it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, fields
from typing import Any

from sparql_obda.engine.settings import Settings, paths, strings
from sparql_obda.errors import ArgumentError, Error

_ENGINE = Settings()
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://[^/\s?#@*,]+")
_PUBLIC_URL = re.compile(r"https?://[^/\x00-\x20<>\"{}|^`\\?#@]+(/[^\x00-\x20<>\"{}|^`\\?#]*)?", re.IGNORECASE)


def _setting(default: object, metavar: str | None, help: str, *, least: int | None = None, secret: bool = False) -> Any:
    return field(default=default, repr=not secret, metadata={"metavar": metavar, "help": help, "least": least})


@dataclass(frozen=True, slots=True)
class ServerSettings:
    timeout: float = _setting(60, "SECONDS", "Time for one request, its output included; 0 for no limit.", least=0)
    cors: tuple[str, ...] = _setting((), "ORIGIN", "Let pages of this origin call the endpoint; * for all.")
    update_token: str | None = _setting(None, "TOKEN", "Allow writes to clients with this token.", secret=True)
    read_token: str | None = _setting(None, "TOKEN", "Allow reads only to clients with a token.", secret=True)
    allow_service: tuple[str, ...] = _setting(
        (), "PREFIX", "SERVICE and LOAD may call URLs that start so.", secret=True
    )
    public_url: str | None = _setting(None, "URL", "Where clients reach this server, if through a proxy.")
    union_default_graph: bool = _setting(False, None, "Make the default graph the union of all graphs.")
    mapping: tuple[str, ...] = _setting((), "FILE", "An R2RML or .obda file: TARGET is then your own database.")
    ontology: tuple[str, ...] = _setting((), "FILE", "The ontology for --mapping.")
    schema: str = _setting(_ENGINE.schema, "NAME", "The store's schema on a server.")
    location: str | None = _setting(None, "URI", "Where a store on Spark has its files.")
    memory: str | None = _setting(_ENGINE.memory, "SIZE", "DuckDB's memory limit, such as 8GB.")
    index: bool = _setting(True, None, "Build and use the row index, which speeds up look-ups on a DuckDB store.")
    max_query_bytes: int = _setting(_ENGINE.max_query_bytes, "BYTES", "Size of a query or an update.", least=1)
    max_nesting: int = _setting(_ENGINE.max_nesting, "LEVELS", "Nesting in a query or an update.", least=1)
    max_upload_bytes: int = _setting(2**30, "BYTES", "Size of a Graph Store upload, after decompression.", least=1)
    max_running: int = _setting(8, "N", "Reads that run at once. One write runs beside them.", least=1)
    max_waiting: int = _setting(64, "N", "Reads that may be queued, and as many writes.", least=0)
    max_wait: float = _setting(10, "SECONDS", "Time that a request may spend in the queue.", least=0)
    max_connections: int = _setting(500, "N", "Open connections; more wait to be accepted.", least=1)

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, least = getattr(self, setting.name), setting.metadata["least"]
            types, kind = (int, "whole number") if setting.type == "int" else ((int, float), "number")
            if least is not None and not (isinstance(value, types) and least <= value < math.inf):
                raise Error(f"{option_name(setting.name)} must be a {kind} of at least {least}, not {value!r}")
        for name in ("update_token", "read_token"):
            token = getattr(self, name)
            if token is not None and not (token and token == token.strip() and token.isprintable()):
                raise Error(f"{option_name(name)} must be printable text, not empty and with no space at either end")
        for origin in self.cors:
            if not _ORIGIN.fullmatch(origin):
                raise Error(f"--cors takes * or an origin such as https://example.org, not {origin!r}")
        for prefix in self.allow_service:
            if not prefix.lower().startswith(("http://", "https://")):
                raise Error(f"--allow-service takes the start of an http:// or https:// URL, not {prefix!r}")
        if self.public_url is not None and not _PUBLIC_URL.fullmatch(self.public_url):
            raise Error("--public-url takes a URL such as https://example.org/data, with no user, query or fragment")

    @classmethod
    def of(cls, **given: Any) -> ServerSettings:
        """Build settings from lenient input: one string for a list, or a URL with a trailing slash or `/sparql`."""
        if unknown := sorted(given.keys() - {setting.name for setting in fields(cls)}):
            raise ArgumentError(f"there is no setting {unknown[0]}: use {', '.join(s.name for s in fields(cls))}")
        for name in ("cors", "allow_service"):
            given[name] = strings(given.get(name) or (), name)
        given |= {name: paths(given.get(name)) for name in ("mapping", "ontology")}
        origins = (origin.strip() for value in given["cors"] for origin in value.split(","))
        given["cors"] = tuple(origin.lower().removesuffix("/") for origin in origins if origin)
        if given.get("public_url"):
            given["public_url"] = re.sub(r"(?<!/)(/sparql)?/?$", "", given["public_url"], count=1)
        if "timeout" in given and given["timeout"] is None:
            given["timeout"] = 0
        return cls(**given)

    def for_engine(self, owns_process: bool = False) -> Settings:
        shared = {setting.name for setting in fields(self)} & {setting.name for setting in fields(Settings)}
        return Settings(**{name: getattr(self, name) for name in shared}, owns_process=owns_process)


def option_name(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def variable_name(setting: str) -> str:
    return "SPARQL_OBDA_" + setting.upper()
