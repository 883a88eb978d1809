"""Expressions and aggregates.

Two levels of precedence share a method where they can, so that 100 levels of nesting fit in Python's stack.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.sparql.algebra import Aggregate, Call, Exists, Expression, Pattern
from sparql_obda.sparql.syntax.builtins import AGGREGATES, ARITIES, IRI_SYNONYMS, STATISTICS, SYNONYMS
from sparql_obda.sparql.syntax.scanner import shorten
from sparql_obda.sparql.syntax.terms import CONSTANTS, IRIS, NUMBERS
from sparql_obda.sparql.syntax.triples import TripleParser

_CALL_KEYWORDS = frozenset({*ARITIES, *AGGREGATES, "EXISTS", "NOT"})
CONSTRAINT_STARTS = frozenset({*_CALL_KEYWORDS, *IRIS, "("})
_COMPARISONS = frozenset({"=", "!=", "<", ">", "<=", ">="})
_UNARY = {"!": "!", "+": "POS", "-": "NEG"}

# The aggregates of one query level by their text, each with the variable that stands for it.
Aggregates = dict[str, tuple[Variable, Aggregate]]


def connect(operator: str, operands: list[Expression]) -> Expression:
    return operands[0] if len(operands) == 1 else Call(operator, tuple(operands))


class ExpressionParser(TripleParser, ABC):
    # None wherever an aggregate is not allowed.
    aggregates: Aggregates | None = None

    @abstractmethod
    def group(self) -> Pattern: ...

    def expression(self) -> Expression:
        disjuncts = []
        while True:
            conjuncts = [self._comparison()]
            while self.accept("&&"):
                conjuncts.append(self._comparison())
            disjuncts.append(connect("&&", conjuncts))
            if not self.accept("||"):
                return connect("||", disjuncts)

    def bracketed(self) -> Expression:
        self.expect("(")
        expression = self.expression()
        self.expect(")", "an operator or ')'")
        return expression

    def constraint(self) -> Expression:
        """Parse the operand of FILTER, HAVING or ORDER BY: a call, or an expression in parentheses."""
        if self.kind == "(":
            return self.bracketed()
        if self.kind in IRIS:
            return self._iri_call(self.iri())
        return self._keyword_call("'(' or a function call")

    def refuse_unknown_function(self) -> None:
        """Report an unexpected word as an unknown function if a parenthesis follows it."""
        if self.kind.isupper() and self.source.text[self.end : self.end + 80].lstrip().startswith("("):
            raise self.error(f"unknown function {shorten(self.token)}")

    def _comparison(self) -> Expression:
        left = self._arithmetic()
        if self.kind in _COMPARISONS:
            return Call(self.advance(), (left, self._arithmetic()))
        if self.kind not in ("IN", "NOT"):
            return left
        negated = self.accept("NOT")
        self.expect("IN")
        self.expect("(")
        test = Call("IN", (left, *self._arguments()))
        return Call("!", (test,)) if negated else test

    def _arithmetic(self) -> Expression:
        total: Expression | None = None
        sign = ""
        term = self._operand()
        while True:
            while self.kind in ("*", "/"):
                term = Call(self.advance(), (term, self._operand()))
            total = term if total is None else Call(sign, (total, term))
            if self.kind in ("+", "-"):
                sign, term = self.advance(), self._operand()
            elif self.kind in NUMBERS and self.token[0] in "+-":
                # In `?x -1` the scanner took the operator for the number's sign.
                sign, term = self.token[0], Literal(self.token[1:], NUMBERS[self.kind])
                self.advance()
            else:
                return total

    def _operand(self) -> Expression:
        unary = _UNARY[self.advance()] if self.kind in _UNARY else None
        operand: Expression
        if self.kind == "variable":
            operand = self.variable()
        elif self.kind == "(":
            operand = self.bracketed()
        elif self.kind in CONSTANTS:
            operand = self.constant("an expression")
            if self.kind == "(" and isinstance(operand, Iri):
                operand = self._iri_call(operand)
        else:
            operand = self._keyword_call("an expression")
        return Call(unary, (operand,)) if unary else operand

    def _arguments(self) -> list[Expression]:
        """Parse an argument list, starting after the opening parenthesis."""
        if self.accept(")"):
            return []
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.expect(")", "an operator, ',' or ')'")
        return arguments

    def _iri_call(self, function: Iri) -> Expression:
        self.expect("(")
        if self.kind == "DISTINCT" or function.value in STATISTICS:
            return self._aggregate(STATISTICS.get(function.value, function.value), self.start)
        return Call(IRI_SYNONYMS.get(function.value, function.value), tuple(self._arguments()))

    def _keyword_call(self, expected: str) -> Expression:
        name, start = self.kind, self.start
        if name not in _CALL_KEYWORDS:
            self.refuse_unknown_function()
            raise self.unexpected(expected)
        self.advance()
        if name == "EXISTS":
            return Exists(self.group())
        if name == "NOT":
            self.expect("EXISTS")
            return Call("!", (Exists(self.group()),))
        self.expect("(")
        if name in AGGREGATES:
            return self._aggregate(name, start)
        if name == "BOUND":
            variable = self.variable()
            self.expect(")")
            return Call(name, (variable,))
        function = SYNONYMS.get(name, name)
        base = self.use_base() if function == "IRI" else None
        arguments = self._arguments()
        fewest, most = ARITIES[name]
        if most is not None and not fewest <= len(arguments) <= most:
            count = f"{most} argument{'' if most == 1 else 's'}" if fewest == most else f"{fewest} or {most} arguments"
            raise self.error(f"{name} takes {count}, found {len(arguments)}", start)
        return Call(function, tuple(arguments) if base is None else (*arguments, Iri(base)))

    def _aggregate(self, function: str, position: int) -> Variable:
        """Parse an aggregate, starting after the opening parenthesis, and return the variable for its result."""
        aggregates, start = self.aggregates, self.start
        if aggregates is None:
            rule = "may only be in SELECT, HAVING or ORDER BY, and not inside another"
            raise self.error(f"the aggregate {shorten(function)} {rule}", position)
        distinct = self.accept("DISTINCT")
        self.aggregates = None
        argument = None if function == "COUNT" and self.accept("*") else self.expression()
        self.aggregates = aggregates
        separator = " "
        if function == "GROUP_CONCAT" and self.accept(";"):
            self.expect("SEPARATOR")
            self.expect("=")
            separator = self.string()
        text = f"{function}({self.source.text[start : self.start]}"
        self.expect(")")
        if text not in aggregates:
            aggregates[text] = self.fresh_variable(), Aggregate(function, argument, distinct, separator)
        elif self.lifter is not None and "{" in text:
            # The copy that is dropped may have a LIMIT or a VALUES block, which must stay equal to the first one's.
            self.lifter.pin_all()
        return aggregates[text][0]
