"""Runs compiled expressions over tables of terms, with no store in between."""

import itertools
from dataclasses import replace

from sparql_obda.backends.base import ColumnType
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import ALL_TYPES, TermType, decode_term
from sparql_obda.rdf.terms import BlankNode, Literal, Variable
from sparql_obda.rdf.vocabulary import FUNCTION_PREFIXES, XSD_DATE_TIME
from sparql_obda.sparql.algebra import Extend
from sparql_obda.sparql.syntax import parse_query
from sparql_obda.sql.expression import Column, TableName, commas, fill
from sparql_obda.sql.functions.aggregates import compile_aggregate
from sparql_obda.sql.functions.compiler import compile_condition, compile_expression
from sparql_obda.sql.functions.context import ExpressionContext
from sparql_obda.sql.functions.ordering import order_keys
from sparql_obda.sql.functions.sharing import Lets
from sparql_obda.sql.primitives import as_text
from sparql_obda.sql.types import TEXT
from sparql_obda.sql.values import values
from sparql_obda.sql.values.slots import UNBOUND, unparsed

PROLOGUE = (
    "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> PREFIX : <http://example.org/> "
    "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
) + "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in FUNCTION_PREFIXES.items())
NOW = Literal("2024-02-29T12:30:01.25Z", XSD_DATE_TIME)
TERMS = TableName("terms")
UNPARSED = (TermType.DECIMAL, TermType.OTHER)
VARIABLES = (Variable("a"), Variable("b"), Variable("c"))

# How a variable reaches the compiler: as a dictionary row with just its own types or with all, or as bare text.
SHAPES = ("narrow", "wide", "text")


def expression(text, base=None):
    pattern = parse_query(f"{PROLOGUE} SELECT (({text}) AS ?result) {{}}", base=base).pattern
    while not isinstance(pattern, Extend):
        pattern = pattern.pattern
    return pattern.expression


def term(text):
    """None for UNDEF."""
    if text == "UNDEF":
        return None
    if text.startswith("_:"):
        return BlankNode(text[2:])
    return parse_query(f"{PROLOGUE} ASK {{ <s:s> <p:p> {text} }}").pattern.triples[0].object


class Database:
    def __init__(self, session):
        self.dialect = session.dialect
        self._session = session
        self._ids = {}
        self._columns = values.dictionary_columns(self.dialect)
        declared = {"id": "INTEGER", "type": "SMALLINT", "lex": TEXT, "tag": TEXT} | {n: t for n, t, _ in self._columns}
        session.create({TERMS: list(itertools.starmap(ColumnType, declared.items()))})

    def run(self, sql):
        return self._session.rows(sql)

    def select(self, columns, rest, *operands):
        return self.run(fill("SELECT {} FROM " + rest, commas(columns), *operands))

    def store(self, terms):
        new = [t for t in dict.fromkeys(terms) if t is not None and t not in self._ids]
        rows = []
        for t in new:
            self._ids[t] = len(self._ids)
            type_, lex, tag = encode_term(t)
            rows.append(f"({self._ids[t]}, {type_}, {self.dialect.text(lex)}, {self.dialect.text(tag)})")
        if rows:
            computed = commas(sql for _, _, sql in self._columns)
            listed = f"(VALUES {', '.join(rows)}) AS new(id, type, lex, tag)"
            self._session.insert(TERMS, fill("SELECT *, {} FROM {}", computed, listed))

    def scope(self, rows, shape, variables=VARIABLES):
        return Scope(self, rows, shape, variables)

    def ids(self, terms):
        return ["CAST(NULL AS INTEGER)" if t is None else str(self._ids[t]) for t in terms]

    def evaluate(self, tree, rows=((),), shape="narrow", variables=VARIABLES):
        """The term for each row; None for an error."""
        scope = self.scope(rows, shape, variables)
        columns = values.term_columns(compile_expression(tree, scope.context), self.dialect)
        return decoded(self.select(columns, "{} ORDER BY n", scope.table()))

    def kept(self, tree, rows, shape):
        """The numbers of the rows that pass the filter."""
        scope = self.scope(rows, shape)
        condition = compile_condition(tree, scope.context)
        return [n for (n,) in self.select(["n"], "{} WHERE {} ORDER BY n", scope.table(), condition)]

    def ordered(self, tree, rows, shape):
        """The numbers of the rows in order; ties stay as they were."""
        scope = self.scope(rows, shape)
        keys = order_keys(compile_expression(tree, scope.context), self.dialect)
        order = commas([*(fill("{} NULLS FIRST", scope.lets.name(key)) for key in keys), "n"])
        return [n for (n,) in self.select(["n"], "{} ORDER BY {}", scope.table(), order)]

    def aggregated(self, aggregate, groups, shape):
        """The aggregate of ?a for each group of terms. One group alone has no GROUP BY, and may be empty."""
        rows = [(t, term(str(number))) for number, group in enumerate(groups) for t in group]
        scope = self.scope(rows or [(term("1"), term("0"))], shape)
        keys = ["b_id"] if len(groups) > 1 else []
        argument = aggregate.argument and compile_expression(aggregate.argument, scope.context)
        calls, finish = compile_aggregate(aggregate, argument, scope.context, keys, may_be_empty=not keys)
        listed = named({"n": "min(n)", **{f"of_{name}": sql for name, sql in calls.items()}})
        grouped = fill("SELECT {} FROM {} WHERE {}{}", listed, scope.table(), bool(rows), " GROUP BY b_id" * len(keys))
        columns = values.term_columns(finish({name: Column(None, f"of_{name}") for name in calls}), self.dialect)
        return decoded(self.select(columns, "({}) AS g ORDER BY n", grouped))


def named(columns):
    return commas(fill("{} AS {}", sql, name) for name, sql in columns.items())


def decoded(rows):
    assert all(row.count(None) in (0, 3) for row in rows), f"a term is half null: {rows}"
    return [None if row[0] is None else decode_term(*row) for row in rows]


class Scope:
    """Numbered rows of terms, and a context whose variables are their columns."""

    def __init__(self, database, rows, shape, variables):
        dialect = database.dialect
        database.store(itertools.chain(*rows))
        names = [variable.name for variable in variables[: len(rows[0])]]
        listed = ", ".join(f"({', '.join([str(n), *database.ids(row)])})" for n, row in enumerate(rows))
        tables = f"(VALUES {listed}) AS r({', '.join(['n', *(f'{name}_id' for name in names)])})"
        columns, bound = ["r.*"], {}
        for name, terms in zip(names, zip(*rows, strict=True), strict=True):
            tables = fill("{0} LEFT JOIN {1} AS {2} ON {2}.id = r.{2}_id", tables, TERMS, name)
            types = {encode_term(t)[0] for t in terms if t is not None} if shape == "narrow" else ALL_TYPES
            nullable = shape != "narrow" or None in terms
            if shape == "text":
                value = values.term_value(
                    *(Column(name, part) for part in ("type", "lex", "tag")), types, nullable, dialect
                )
            else:
                value = values.stored_value(name, types, nullable, dialect)
            # As a store does, it tells which datatypes there are among the terms without a stored value.
            encoded = [encode_term(t) for t in terms if t is not None]
            value = replace(value, unparsed=unparsed(*(tag for type_, _, tag in encoded if type_ in UNPARSED)))
            aliases = [f"{name}_{index}" for index in range(len(values.columns_of(value)))]
            columns += [
                fill("{} AS {}", sql, alias) for sql, alias in zip(values.columns_of(value), aliases, strict=True)
            ]
            bound[Variable(name)] = values.with_columns(value, [Column(None, alias) for alias in aliases])
        self._select = fill("SELECT {} FROM {}", commas(columns), tables)
        numbers = itertools.count()
        self.lets = Lets(lambda: f"let{next(numbers)}")
        self.context = ExpressionContext(
            dialect,
            lookup=lambda variable: bound.get(variable, UNBOUND),
            lets=self.lets,
            special=lambda _: None,
            now=values.constant_value(NOW, dialect),
            row_key=lambda: fill("'r' || {}", as_text("n")),
        )

    def table(self):
        select = self._select
        for layer in self.lets.layers:
            select = fill("SELECT *, {} FROM ({} OFFSET 0) AS t", named(layer), select)
        return fill("({} OFFSET 0) AS t", select)
