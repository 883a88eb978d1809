"""The questions about a source on which a query's notices and undeclared prefixes rest."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from sparql_obda.sources.base import OpenSource

T = TypeVar("T")


class Assumptions:
    """A cached query serves a later version of the data only if that gives the same answers."""

    __slots__ = ("_answers",)

    def __init__(self) -> None:
        self._answers: dict[tuple[Callable[..., Any], tuple[Hashable, ...]], Any] = {}

    def ask(self, source: OpenSource, question: Callable[..., T], *arguments: Hashable) -> T:
        if (question, arguments) not in self._answers:
            self._answers[question, arguments] = question(source, *arguments)
        answer: T = self._answers[question, arguments]
        return answer

    def hold(self, source: OpenSource) -> bool:
        return all(question(source, *arguments) == answer for (question, arguments), answer in self._answers.items())
