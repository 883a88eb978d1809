"""The subcommand that rewrites a query against ontology files, with no database."""

from __future__ import annotations

import json
import re
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from sparql_obda.cli.options import Base, FetchImports, File, Text, Timeout, naming, sparql_text
from sparql_obda.cli.terminal import emit, escape_controls, say
from sparql_obda.runtime.deadline import time_limit

if TYPE_CHECKING:
    from sparql_obda.reasoning.ontology.model import Ontology

_PREFIX = re.compile(r"\bPREFIX\s+([\w.-]*):\s*<([a-z][^<>\s\\]*:[^<>\s\\]*)>", re.IGNORECASE)
_LISTED = 10


class Form(StrEnum):
    UCQ = "ucq"
    USCQ = "uscq"
    JUCQ = "jucq"


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    SPARQL = "sparql"


def rewrite(
    ontology: Annotated[list[str], typer.Option(metavar="FILE", help="An ontology file or folder; repeatable.")],
    text: Text = None,
    file: File = None,
    form: Annotated[Form, typer.Option(help="The minimal union, a union of joins of unions, or a join.")] = Form.UCQ,
    format: Annotated[Format, typer.Option(help="As rules, as data, or as a query that runs.")] = Format.TEXT,
    fetch_imports: FetchImports = False,
    timeout: Timeout = None,
    base: Base = None,
) -> None:
    """Rewrite a basic graph pattern so that it gives the certain answers with no reasoning. It needs no data."""
    from sparql_obda.engine.prefixes import without_source
    from sparql_obda.formats.reading.options import ReadLog, ReadOptions
    from sparql_obda.reasoning.optimiser.knowledge import Knowledge
    from sparql_obda.reasoning.optimiser.standalone import ConjunctiveQuery, conjunctive_query, rewritten
    from sparql_obda.reasoning.rewriting.printing.runnable import as_sparql
    from sparql_obda.reasoning.rewriting.printing.text import as_data, as_text
    from sparql_obda.sources.store.files import read_ontology_files
    from sparql_obda.sparql.syntax import Namespaces, parse_query

    text, base, name = sparql_text(text, file, base)
    with time_limit(timeout).current():

        def parse(namespaces: Namespaces) -> ConjunctiveQuery:
            with naming(name):
                return conjunctive_query(parse_query(text, base, namespaces=namespaces))

        query, log = without_source(parse), ReadLog()
        knowledge = Knowledge(read_ontology_files(ontology, ReadOptions(fetch_imports=fetch_imports), log))
        query = query or parse(lambda prefix: [p[prefix] for p in (log.prefixes, log.rival_prefixes) if prefix in p])
        for warning in (*log.warnings, *query.remarks, *_losses(knowledge.ontology)):
            say(f"warning: {warning}")
        rewriting = rewritten(query, knowledge, form.value)
        prefixes = log.prefixes | dict(_PREFIX.findall(text))
        match format:
            case Format.TEXT:
                output = escape_controls(as_text(rewriting, prefixes))
            case Format.JSON:
                output = json.dumps({"form": form.value} | as_data(rewriting, prefixes), ensure_ascii=False)
            case Format.SPARQL:
                output = as_sparql(rewriting, knowledge.tbox, prefixes).rstrip()
    emit([output.encode(), b"\n"])


def _losses(ontology: Ontology) -> list[str]:
    """Return warnings for the axioms not used in full, including those that need rules, which a rewriting lacks."""
    reasons = {rule.axiom: "it needs a rule, which runs only in a store" for rule in ontology.rules}
    reasons = {n: axiom.reason for n, axiom in enumerate(ontology.axioms) if axiom.reason} | reasons
    lines = [f"{ontology.axioms[n].text}: {reasons[n]}" for n in sorted(reasons)[:_LISTED]]
    lines += [f"and {len(reasons) - _LISTED:,} more"] if len(reasons) > _LISTED else []
    count = sum(ontology.axioms[n].copies for n in reasons)
    title = f"the rewriting may miss answers, as it does not use {count:,} axiom{'s' * (count > 1)} in full:"
    return [*map(str, ontology.problems[:_LISTED]), *(["\n  ".join([title, *lines])] if reasons else [])]
