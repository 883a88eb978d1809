"""The SQL that a mapping holds: names of tables and columns, and queries."""

from __future__ import annotations

import re

from sparql_obda.backends.source import SQL_TOKEN, SourceDatabase
from sparql_obda.sources.mapping.model import Identifier, LogicalTable, MappingProblem, Table, View

_PART = re.compile(r'"((?>[^"]|"")++)"|`((?>[^`]|``)++)`|\[([^\]]++)\]|([^".`\[\]]++)')
_DOT = re.compile(r"\s*+\.\s*+")
_WORD = re.compile(r"[^\W\d][\w$]*+")


def parse_table(text: str) -> Table:
    parts = _dotted(text)
    if parts is None or len(parts) > 3 or not all(part.quoted or _WORD.fullmatch(part.name) for part in parts):
        raise MappingProblem(f"{text!r} is not the name of a table; a name with spaces or signs needs double quotes")
    return Table(tuple(parts))


def parse_column(text: str) -> Identifier:
    """Parses a column's name, and drops any table qualifier, as the columns of a query's result have none."""
    parts = _dotted(text)
    if parts is None:
        raise MappingProblem(f"{text!r} is not the name of a column")
    return parts[-1]


def parse_view(sql: str) -> View:
    end, closed = 0, False
    for token in SQL_TOKEN.finditer(sql):
        if token[0] == ";":
            closed = True
        elif not token["skipped"]:
            if closed:
                raise MappingProblem("the SQL goes on after a semicolon; a logical table is one query")
            end = token.end()
    if not end:
        raise MappingProblem("the SQL query is empty")
    if "\0" in sql:
        raise MappingProblem("the SQL query holds a NUL character")
    return View(sql[:end].lstrip())


def from_item(table: LogicalTable, alias: str, source: SourceDatabase) -> str:
    """Writes a logical table for a FROM clause, with the source's own quotes."""
    if isinstance(table, View):
        return f"({table.sql}\n) {alias}"
    parts = (part.delimited() if source.ignore_case or source.lowers_case else part for part in table.parts)
    return ".".join(source.quote(part.name) if part.quoted else part.name for part in parts) + f" {alias}"


def _dotted(text: str) -> list[Identifier] | None:
    text = text.strip()
    parts: list[Identifier] = []
    position = 0
    while "\0" not in text and (part := _PART.match(text, position)):
        standard, backticks, brackets, plain = part.groups("")
        name = standard.replace('""', '"') or backticks.replace("``", "`") or brackets
        parts.append(Identifier(name or plain.strip(), quoted=not plain))
        if part.end() == len(text):
            return parts
        dot = _DOT.match(text, part.end())
        if dot is None:
            break
        position = dot.end()
    return None
