"""Expressions as SQL. An error is a null in its own row; it never stops the statement."""

from __future__ import annotations

from collections.abc import Generator, Sequence

from sparql_obda.errors import LimitError, QueryError
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.algebra import Call, Exists, Expression
from sparql_obda.sql.expression import VOLATILE, Sql, call, fill
from sparql_obda.sql.functions import arithmetic
from sparql_obda.sql.functions.comparison import effective_boolean
from sparql_obda.sql.functions.context import ExpressionContext
from sparql_obda.sql.functions.membership import with_sets
from sparql_obda.sql.functions.regex import functions as regex
from sparql_obda.sql.functions.sharing import SharedOperands
from sparql_obda.sql.functions.strings import SIMPLE
from sparql_obda.sql.functions.table import FUNCTIONS
from sparql_obda.sql.functions.temporal.arithmetic import operate
from sparql_obda.sql.primitives import all_of, any_of, delimited, negation
from sparql_obda.sql.values.slots import UNBOUND, Value, boolean_value, computed, map_slots, may_fail, written
from sparql_obda.sql.values.temporal import DURATIONS, kinds_of
from sparql_obda.sql.values.values import columns_of, constant_value, with_columns
from sparql_obda.sql.values.views import text_of

# A longer chain of operators is a loop in SQL: a subquery for each would pass the databases' limits.
_LONGEST_UNROLLED_CHAIN = 24
_LONGEST_TEMPORAL_CHAIN = 40


def compile_expression(expression: Expression, context: ExpressionContext) -> Value:
    """Compile an expression to a value over the looked-up columns and the names that this adds to `context.lets`."""
    compiler = _Compiler(context)
    value = compiler.run(expression)
    # Output reads a slot once for each of a term's three columns.
    return with_columns(value, compiler.shared.finish(columns_of(value), repeats=3))


def compile_condition(expression: Expression, context: ExpressionContext) -> Sql:
    """Compile an expression to its effective boolean value, an SQL boolean that is null for an error."""
    compiler = _Compiler(context)
    return compiler.shared.finish([effective_boolean(context.dialect, compiler.run(expression))])[0]


class _Compiler:
    def __init__(self, context: ExpressionContext) -> None:
        self.shared = SharedOperands(context.lets)
        self._context = context
        self._dialect = context.dialect

    def run(self, expression: Expression) -> Value:
        """Compile without recursion: each call is a generator that yields its arguments, sparing Python's stack."""
        stack: list[Generator[Expression, Value, Value]] = []
        step: Expression | Value = expression
        while True:
            checkpoint()
            if not isinstance(step, Value):
                step = self._at_once(step)
            try:
                if isinstance(step, Call):
                    stack.append(self._call(step))
                    step = next(stack[-1])
                elif stack:
                    step = stack[-1].send(self.shared.share_value(step))
                else:
                    return self.shared.share_value(step)
            except StopIteration as done:
                stack.pop()
                step = done.value

    def _at_once(self, expression: Expression) -> Value | Call:
        if isinstance(expression, Variable):
            return self._context.lookup(expression)
        if not isinstance(expression, Call | Exists):
            return constant_value(expression, self._dialect)
        if (value := self._context.special(expression)) is not None:
            return value
        if isinstance(expression, Exists):
            raise QueryError("EXISTS cannot be used here")
        return expression

    def _call(self, node: Call) -> Generator[Expression, Value, Value]:
        name = node.function
        check_call(node)
        self._dialect.check_function(name)
        if name in arithmetic.OPERATORS:
            return (yield from self._chain(node))
        values = []
        for argument in with_sets(node) if name in ("&&", "||") else node.arguments:
            values.append((yield argument))
        if name in ("&&", "||", "!"):
            tests = [effective_boolean(self._dialect, value) for value in values]
            nullable = any(may_fail(value, {TermType.BOOLEAN}) for value in values)
            sql = negation(tests[0]) if name == "!" else all_of(*tests) if name == "&&" else any_of(*tests)
            return boolean_value(sql, nullable)
        if name == "IF":
            test = effective_boolean(self._dialect, values[0])
            values[0] = self.shared.share_value(boolean_value(test, may_fail(values[0], {TermType.BOOLEAN})))
        values = [self._isolated(value) for value in values]
        function = FUNCTIONS.get(name)
        if (function is None or function.strict) and not all(value.types for value in values):
            return UNBOUND
        if function is None:
            return self._in_context(name, values)
        return function.apply(self._dialect, *([self.shared.share] if function.shares else []), *values)

    def _chain(self, node: Call) -> Generator[Expression, Value, Value]:
        """Compile a left-deep chain of arithmetic operators, such as a long sum, iteratively."""
        spine = [node]
        total = None
        while total is None:
            left = spine[-1].arguments[0]
            if not (isinstance(left, Call) and left.function in arithmetic.OPERATORS):
                total = yield left
            elif (total := self._context.special(left)) is None:
                check_call(left)
                spine.append(left)
        steps = []
        for link in reversed(spine):
            steps.append((link.function, self._isolated((yield link.arguments[1]))))
        unrolled = len(steps) if len(steps) <= _LONGEST_UNROLLED_CHAIN else 1
        total = self._isolated(total)
        # The loop has only numbers, so it starts after the last step that may give anything else.
        factors = (n for n, (operator, x) in enumerate(steps, 1) if operator == "*" and kinds_of(x, DURATIONS))
        unrolled = max(unrolled, *factors, 0) if unrolled < len(steps) else unrolled
        for done, (operator, operand) in enumerate(steps):
            if done >= unrolled and total.is_computed:
                return arithmetic.operate_in_loop(self._dialect, total, steps[done:], self.shared.share)
            if done >= _LONGEST_TEMPORAL_CHAIN:
                raise LimitError(f"arithmetic on times or durations chains more than the limit of {done} operators")
            checkpoint()
            total = self.shared.share_value(operate(self._dialect, self.shared.share, operator, total, operand))
        return total

    def _isolated(self, value: Value) -> Value:
        if self._dialect.subqueries_anywhere or value.term is not None:
            return value
        return map_slots(value, self.shared.isolate)

    def _in_context(self, name: str, values: Sequence[Value]) -> Value:
        dialect, lets = self._dialect, self._context.lets
        match name:
            case "REGEX":
                return regex.search(dialect, self.shared.column, *values)
            case "REPLACE":
                return regex.replace_matches(dialect, self.shared.column, *values)
            case "NOW":
                return self._context.now
            case "RAND":
                return computed({TermType.DOUBLE: lets.new(call("random", traits=VOLATILE))}, nullable=False)
            case "BNODE" if values:
                label = fill(
                    "({} || '_' || md5({}))", delimited(self._context.row_key()), text_of(values[0], SIMPLE, dialect)
                )
                return written(TermType.BLANK, label, may_fail(values[0], SIMPLE))
        uuid = lets.new(call("uuid", traits=VOLATILE))
        type_, prefix = _FROM_UUID[name]
        return written(type_, fill("('{}' || {})", prefix, uuid), nullable=False)


_FROM_UUID = {"UUID": (TermType.IRI, "urn:uuid:"), "STRUUID": (TermType.STRING, ""), "BNODE": (TermType.BLANK, "u")}

_ARITIES: dict[str, tuple[int, int | None]] = {
    **{name: (function.fewest, function.most) for name, function in FUNCTIONS.items()},
    **dict.fromkeys(arithmetic.OPERATORS, (2, 2)),
    **dict.fromkeys(("&&", "||"), (0, None)),
    **dict.fromkeys(("NOW", "RAND", "UUID", "STRUUID"), (0, 0)),
    "!": (1, 1),
    "BNODE": (0, 1),
    "REGEX": (2, 3),
    "REPLACE": (3, 4),
}


def check_call(node: Call) -> None:
    name = f"<{node.function}>" if ":" in node.function else node.function
    if node.function not in _ARITIES:
        raise QueryError(f"unknown function {name}")
    fewest, most = _ARITIES[node.function]
    count = len(node.arguments)
    if count < fewest or (most is not None and count > most):
        wanted = str(fewest) if fewest == most else f"at least {fewest}" if most is None else f"{fewest} or {most}"
        raise QueryError(f"{name} takes {wanted} argument{'' if wanted == '1' else 's'}, not {count}")
