"""Writing the two starter files, both or neither."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from sparql_obda.backends.source import file_of
from sparql_obda.backends.targets import open_source
from sparql_obda.errors import InputError, StoreError
from sparql_obda.sources.mapping.bootstrap.design import Design, design
from sparql_obda.sources.mapping.bootstrap.turtle import Writer
from sparql_obda.sources.mapping.templates import is_valid_iri


@dataclass(frozen=True, slots=True)
class Starter:
    design: Design
    vocabulary: str


def bootstrap(source: str, mapping: Path, ontology: Path, *, base: str, schema: str | None, force: bool) -> Starter:
    if not is_valid_iri(base):
        raise InputError(f"the base {base!r} is not an absolute IRI")
    _check_outputs([mapping, ontology], file_of(source), force)
    with open_source(source) as database:
        found = design(database.tables(schema), ignore_case=database.ignore_case)
        if not found.entities:
            where = f"the schema {schema}" if schema else "its default schema; --schema names another"
            raise StoreError(f"{database.label} has no table or view that can be read in {where}")
        writer = Writer(found, database, schema, base if base.endswith(("/", "#", ":")) else base + "/")
        _write({mapping: writer.mapping(), ontology: writer.ontology()})
    return Starter(found, writer.vocabulary)


def _check_outputs(paths: Sequence[Path], database: Path | None, force: bool) -> None:
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("the mapping and the ontology need a file each")
    for path in paths:
        if database and os.path.realpath(path) == os.path.realpath(database):
            raise InputError(f"{path} is the database itself")
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists: name another file, or give --force to overwrite it")


def _write(texts: dict[Path, str]) -> None:
    """Writes temporary files and renames them, so that a full disk or a missing folder harms neither output."""
    temporaries = {path: path.with_name(f".{path.name}.{os.getpid()}") for path in texts}
    with ExitStack() as stack:
        try:
            for path, temporary in temporaries.items():
                with temporary.open("x", encoding="utf-8", newline="\n") as file:
                    stack.callback(temporary.unlink, missing_ok=True)
                    file.write(texts[path])
            for path, temporary in temporaries.items():
                temporary.replace(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {(error.strerror or '').lower()}") from None
