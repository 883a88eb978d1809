"""Runs compiled expressions over tables of terms, with no store in between."""

import itertools
from datetime import UTC, datetime

from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import ALL_TYPES, decode_term
from sparql_obda.rdf.terms import BlankNode, Variable
from sparql_obda.sparql.algebra import Extend
from sparql_obda.sparql.syntax import parse_query
from sparql_obda.sql.functions.aggregates import compile_aggregate
from sparql_obda.sql.functions.compiler import Context, Lets, compile_condition, compile_expression
from sparql_obda.sql.functions.ordering import order_keys
from sparql_obda.sql.values import values

PROLOGUE = (
    "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> PREFIX : <http://example.org/> "
    "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
)
NOW = datetime(2024, 2, 29, 12, 30, 1, 250_000, tzinfo=UTC)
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
    def __init__(self, dialect, connection):
        self.dialect = dialect
        self._connection = connection
        self._ids = {}
        self._columns = values.dictionary_columns(dialect)
        declared = {name: sql_type for name, sql_type, _ in self._columns}
        self.create({"id": "INTEGER", "type": "SMALLINT", "lex": "TEXT", "tag": "TEXT", **declared})

    def create(self, columns):
        self._connection.execute(f"CREATE TEMP TABLE terms ({', '.join(map(' '.join, columns.items()))})")

    def insert(self, select):
        self._connection.execute(f"INSERT INTO terms {select}")

    def run(self, sql):
        return self._connection.execute(sql).fetchall()

    def store(self, terms):
        new = [t for t in dict.fromkeys(terms) if t is not None and t not in self._ids]
        rows = []
        for t in new:
            self._ids[t] = len(self._ids)
            type_, lex, tag = encode_term(t)
            rows.append(f"({self._ids[t]}, {type_}, {self.dialect.text(lex)}, {self.dialect.text(tag)})")
        if rows:
            computed = ", ".join(sql for _, _, sql in self._columns)
            listed = f"(VALUES {', '.join(rows)}) AS new(id, type, lex, tag)"
            self.insert(f"SELECT *, {computed} FROM {listed}")

    def scope(self, rows, shape, variables=VARIABLES):
        return Scope(self, rows, shape, variables)

    def ids(self, terms):
        return ["CAST(NULL AS INTEGER)" if t is None else str(self._ids[t]) for t in terms]

    def evaluate(self, tree, rows=((),), shape="narrow", variables=VARIABLES):
        """The term for each row; None for an error."""
        scope = self.scope(rows, shape, variables)
        columns = values.term_columns(compile_expression(tree, scope.context), self.dialect)
        return decoded(self.run(f"SELECT {', '.join(columns)} FROM {scope.table()} ORDER BY n"))

    def kept(self, tree, rows, shape):
        """The numbers of the rows that pass the filter."""
        scope = self.scope(rows, shape)
        condition = compile_condition(tree, scope.context)
        return [n for (n,) in self.run(f"SELECT n FROM {scope.table()} WHERE {condition} ORDER BY n")]

    def ordered(self, tree, rows, shape):
        """The numbers of the rows in order; ties stay as they were."""
        scope = self.scope(rows, shape)
        keys = order_keys(compile_expression(tree, scope.context), self.dialect)
        order = ", ".join([*(f"{scope.lets.name(key)} NULLS FIRST" for key in keys), "n"])
        return [n for (n,) in self.run(f"SELECT n FROM {scope.table()} ORDER BY {order}")]

    def aggregated(self, aggregate, groups, shape):
        """The aggregate of ?a for each group of terms. One group alone has no GROUP BY, and may be empty."""
        rows = [(t, term(str(number))) for number, group in enumerate(groups) for t in group]
        scope = self.scope(rows or [(term("1"), term("0"))], shape)
        keys = ["b_id"] if len(groups) > 1 else []
        argument = aggregate.argument and compile_expression(aggregate.argument, scope.context)
        calls, finish = compile_aggregate(aggregate, argument, scope.context, keys)
        listed = ", ".join(["min(n) AS n", *(f"{sql} AS of_{name}" for name, sql in calls.items())])
        grouped = f"SELECT {listed} FROM {scope.table()} WHERE {bool(rows)}" + (" GROUP BY b_id" if keys else "")
        columns = values.term_columns(finish({name: f"of_{name}" for name in calls}), self.dialect)
        return decoded(self.run(f"SELECT {', '.join(columns)} FROM ({grouped}) AS g ORDER BY n"))


class SparkTables(Database):
    def __init__(self, session):
        super().__init__(session.dialect, session)

    def create(self, columns):
        self._connection.create({"terms": columns})

    def insert(self, select):
        self._connection.insert("terms", select)

    def run(self, sql):
        return self._connection.rows(sql)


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
            tables += f" LEFT JOIN terms AS {name} ON {name}.id = r.{name}_id"
            types = {encode_term(t)[0] for t in terms if t is not None} if shape == "narrow" else ALL_TYPES
            nullable = shape != "narrow" or None in terms
            if shape == "text":
                value = values.term_value(f"{name}.type", f"{name}.lex", f"{name}.tag", types, nullable, dialect)
            else:
                value = values.stored_value(name, types, nullable, dialect)
            aliases = [f"{name}_{index}" for index in range(len(values.columns_of(value)))]
            columns += [f"{sql} AS {alias}" for sql, alias in zip(values.columns_of(value), aliases, strict=True)]
            bound[Variable(name)] = values.with_columns(value, aliases)
        self._select = f"SELECT {', '.join(columns)} FROM {tables}"
        numbers = itertools.count()
        self.lets = Lets(lambda: f"let{next(numbers)}")
        self.context = Context(
            dialect,
            lookup=lambda variable: bound.get(variable, values.UNBOUND),
            lets=self.lets,
            special=lambda _: None,
            now=NOW,
            row_key=lambda: "'r' || CAST(n AS TEXT)",
        )

    def table(self):
        select = self._select
        for layer in self.lets.layers:
            named = ", ".join(f"{sql} AS {name}" for name, sql in layer.items())
            select = f"SELECT *, {named} FROM ({select} OFFSET 0) AS t"
        return f"({select} OFFSET 0) AS t"
