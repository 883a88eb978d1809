"""The SQL that a mapping holds: names of tables and columns, and queries."""

from __future__ import annotations

import re

from sparql_obda.sources.mapping.model import Fault, Identifier, Table, View

_PART = re.compile(r'"((?:[^"]|"")++)"|`((?:[^`]|``)++)`|\[([^\]]++)\]|([^".`\[\]]++)')
_DOT = re.compile(r"\s*+\.\s*+")
_WORD = re.compile(r"[^\W\d][\w$]*+")
_TOKEN = re.compile(
    r"""(?P<skipped>\s++|--[^\r\n]*+|/\*.*?(?:\*/|\Z))
    |[Ee]'(?:[^'\\]++|\\.|'')*+'|'[^']*+'?|"(?:[^"]|"")*+"?|`[^`]*+`?
    |(?P<tag>\$(?:[^\W\d]\w*+)?\$).*?(?:(?P=tag)|\Z)|\w[\w$]*+|.""",
    re.VERBOSE | re.DOTALL,
)


def parse_table(text: str) -> Table:
    parts = _dotted(text)
    if parts is None or len(parts) > 3 or not all(part.quoted or _WORD.fullmatch(part.name) for part in parts):
        raise Fault(f"{text!r} is not the name of a table; a name with spaces or signs needs double quotes")
    return Table(tuple(parts))


def parse_column(text: str) -> Identifier:
    """A table's name in front is dropped, as the columns of a query's result have none."""
    parts = _dotted(text)
    if parts is None:
        raise Fault(f"{text!r} is not the name of a column")
    return parts[-1]


def parse_view(sql: str) -> View:
    end, closed = 0, False
    for token in _TOKEN.finditer(sql):
        if token[0] == ";":
            closed = True
        elif not token["skipped"]:
            if closed:
                raise Fault("the SQL goes on after a semicolon; a logical table is one query")
            end = token.end()
    if not end:
        raise Fault("the SQL query is empty")
    if "\0" in sql:
        raise Fault("the SQL query holds a NUL character")
    return View(sql[:end].lstrip())


def with_backticks(sql: str) -> str:
    """The same SQL with each "name" written `name`."""

    def requoted(token: re.Match[str]) -> str:
        name = _PART.fullmatch(token[0]) if token[0].startswith('"') else None
        return "`" + name[1].replace('""', '"').replace("`", "``") + "`" if name else token[0]

    return _TOKEN.sub(requoted, sql)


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
