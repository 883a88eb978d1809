"""A mapping as a flat list of assertions, each of which makes at most one quad from a row."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum

from sparql_obda.errors import InputError
from sparql_obda.rdf.terms import Term

RR = "http://www.w3.org/ns/r2rml#"
RR_DEFAULT_GRAPH = RR + "defaultGraph"

_LISTED_COLUMNS = 12


class MappingError(InputError):
    """Reports all the problems of a mapping, one on each line."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        heading = [f"the mapping has {len(self.problems):,} problems:"] if len(self.problems) > 1 else []
        super().__init__("\n  ".join([*heading, *self.problems]))


class MappingProblem(InputError):
    """Reports one problem of a mapping. The caller that knows the `Origin` prefixes the message with it."""


@dataclass(frozen=True, slots=True)
class Identifier:
    """A name in SQL, without its quotes. `str()` gives it as standard SQL."""

    name: str
    quoted: bool = False

    def __str__(self) -> str:
        return '"' + self.name.replace('"', '""') + '"' if self.quoted else self.name

    def delimited(self) -> Identifier:
        """Quotes the name in lower case. Unquoted, `order` is a syntax error and `user` is the current role."""
        return self if self.quoted or not self.name.isascii() else Identifier(self.name.lower(), quoted=True)


@dataclass(frozen=True, slots=True)
class Table:
    """A table or view, after its catalog and schema if those are given. An unquoted part is a plain word."""

    parts: tuple[Identifier, ...]

    def __str__(self) -> str:
        return ".".join(map(str, self.parts))


@dataclass(frozen=True, slots=True)
class View:
    """One SQL query as the user wrote it, up to its last token, so that it can stand in parentheses."""

    sql: str


LogicalTable = Table | View


class Kind(Enum):
    """R2RML's term types."""

    IRI = "IRI"
    BLANK = "BlankNode"
    LITERAL = "Literal"


@dataclass(frozen=True, slots=True)
class Constant:
    """The label of a blank node is as `escaping.blank_label` gives it."""

    term: Term


@dataclass(frozen=True, slots=True)
class Column:
    """A column's value; for an IRI, its `repaired_url`. A literal with no datatype or language has the natural one."""

    column: Identifier
    kind: Kind
    datatype: str | None = None
    language: str = ""
    """The language tag is in lower case. If there is one, the datatype is None."""
    base: str | None = None
    """The base IRI is prepended to a value that is not an absolute IRI."""


@dataclass(frozen=True, slots=True)
class Template:
    """Text and at least one column; no text is empty or next to another. A literal has a datatype or a language.

    Only an IRI template, which percent-encodes, can be a single column and nothing else.
    """

    parts: tuple[str | Identifier, ...]
    kind: Kind
    datatype: str | None = None
    language: str = ""
    base: str | None = None
    """Set only where the values decide whether the IRI is absolute. Otherwise `parts` starts with a scheme."""


TermMap = Constant | Column | Template


@dataclass(frozen=True, slots=True)
class Parent:
    """The other side of a referencing object map."""

    table: LogicalTable
    joins: tuple[tuple[Identifier, Identifier], ...]
    """Pairs of a child's and a parent's column that are equal in SQL. There is at least one."""


@dataclass(frozen=True, slots=True)
class Origin:
    file: str
    name: str
    """As in `triples map <#Person>` or `mapping person-1`."""
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}, {self.name}" if self.line is None else f"{self.file}, line {self.line}, {self.name}"


@dataclass(frozen=True, slots=True)
class Assertion:
    """A row in which any column that is used is NULL makes no quad."""

    table: LogicalTable
    subject: TermMap
    predicate: TermMap
    object: TermMap
    """The object's columns belong to the parent table, if there is one."""
    graph: TermMap | None
    """None is the default graph, and so is a generated IRI that equals `RR_DEFAULT_GRAPH`."""
    parent: Parent | None
    origin: Origin = field(compare=False)


@dataclass(frozen=True)
class Mapping:
    assertions: tuple[Assertion, ...]
    prefixes: dict[str, str]
    rival_prefixes: dict[str, str]


def columns_of(term_map: TermMap | None) -> tuple[Identifier, ...]:
    match term_map:
        case Column(column):
            return (column,)
        case Template(parts):
            return tuple(part for part in parts if isinstance(part, Identifier))
    return ()


def references_of(assertion: Assertion) -> list[tuple[LogicalTable, Identifier]]:
    """Lists every column that an assertion uses, with the logical table that must have it."""
    table, parent = assertion.table, assertion.parent
    own = (assertion.subject, assertion.predicate, assertion.graph)
    references = [(table, column) for term_map in own for column in columns_of(term_map)]
    references += [(parent.table if parent else table, column) for column in columns_of(assertion.object)]
    if parent:
        for child_column, parent_column in parent.joins:
            references += [(table, child_column), (parent.table, parent_column)]
    return references


def resolve_column(reference: Identifier, columns: Sequence[str], table: LogicalTable, *, ignore_case: bool) -> str:
    """Resolves a column reference in a logical table. Raises a `MappingProblem` if it is unknown or ambiguous.

    A quoted name matches exactly, and an unquoted one in lower case (PostgreSQL) or upper case (the standard).
    Over a view an unquoted name also matches in any case, as Ontop's files and the W3C's tests take for granted.
    `ignore_case` is for databases that never tell names apart by case, such as DuckDB and SQLite.
    """
    name = reference.name
    lenient = ignore_case or (isinstance(table, View) and not reference.quoted)
    spellings = [name] if reference.quoted or ignore_case else [name.lower(), name.upper(), *[name] * lenient]
    alike = [column for column in columns if column.casefold() == name.casefold()]
    exact = ([column for column in columns if column == spelling] for spelling in spellings)
    found = next(filter(None, exact), alike if lenient else [])
    if len(found) == 1:
        return found[0]
    where = f"the table {table}" if isinstance(table, Table) else "the SQL query"
    if found:
        raise MappingProblem(f"{where} has {len(found)} columns named {reference}; give each a name of its own with AS")
    if alike:
        raise MappingProblem(f"{where} has no column {reference}; write {Identifier(alike[0], True)}, with the quotes")
    listed = ", ".join(columns[:_LISTED_COLUMNS]) + (", …" if len(columns) > _LISTED_COLUMNS else "")
    raise MappingProblem(f"{where} has no column {reference}; it has {listed}")
