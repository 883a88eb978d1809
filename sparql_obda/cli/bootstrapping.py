"""The subcommand that writes a starter mapping and ontology."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from sparql_obda.cli.terminal import say


def bootstrap(
    url: Annotated[str, typer.Argument(metavar="URL", help="A SQLAlchemy URL, or a SQLite or DuckDB file.")],
    mapping: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the mapping.")] = Path("mapping.ttl"),
    ontology: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the ontology.")] = Path("ontology.ttl"),
    base: Annotated[str, typer.Option(metavar="IRI", help="What all new IRIs start with.")] = "http://example.org/",
    schema: Annotated[str | None, typer.Option(help="The schema to read; by default the database's own.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the files if they exist.")] = False,
) -> None:
    """Write a starter R2RML mapping and OWL ontology from a database's tables and keys."""
    from sparql_obda.sources.mapping.bootstrap import files

    starter = files.bootstrap(url, mapping, ontology, base=base, schema=schema, force=force)
    entities, links = starter.design.entities.values(), starter.design.links
    for entity in entities:
        if not entity.subject.columns:
            say(f"warning: {entity.relation.name} has no key, so its rows are blank nodes")
    properties = len(links) + sum(len(entity.attributes) + len(entity.references) for entity in entities)
    say(f"Wrote {mapping} and {ontology}. Classes: {len(entities):,}; properties: {properties:,}")
    say(f"Queries start with PREFIX : <{starter.vocabulary}>")
