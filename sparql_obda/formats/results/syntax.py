"""The syntax of terms as templates: one definition serves both the plain Python path and the Arrow path."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from sparql_obda.errors import Error
from sparql_obda.formats.results.spelling import (
    BLANK_LABEL,
    IRI_REF,
    LANGUAGE_TAG,
    TURTLE_STRING,
    Escaped,
    Prefixed,
    Spelling,
)
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.vocabulary import XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER

MISSING_TEXT = "the database returned a term without its text"


class Form(IntEnum):
    """The cases that a syntax tells apart."""

    IRI = 0
    BLANK = 1
    STRING = 2
    LANG_STRING = 3
    TYPED = 4
    BARE = 5
    """A number or a boolean without quotes and datatype."""
    UNBOUND = 6


FORMS: dict[int | None, Form] = {
    **dict.fromkeys(TermType, Form.TYPED),
    TermType.IRI: Form.IRI,
    TermType.BLANK: Form.BLANK,
    TermType.STRING: Form.STRING,
    TermType.LANG_STRING: Form.LANG_STRING,
    None: Form.UNBOUND,
}


@dataclass(frozen=True, slots=True)
class Lex:
    spelling: Spelling


@dataclass(frozen=True, slots=True)
class Tag:
    spelling: Spelling


Template = tuple[str | Lex | Tag, ...]
Frame = tuple[str, Spelling, str]
"""The text before a term's `lex`, how that is spelled, and the text after it."""
_MOST_FRAMES = 64


@dataclass(frozen=True, slots=True)
class Syntax:
    """A template for each form of term and, by datatype, a pattern for the lexical forms written unquoted."""

    templates: Mapping[Form, Template]
    bare: Mapping[str, str] = field(default_factory=dict)
    _frames: dict[tuple[int, str], Frame | None] = field(default_factory=dict, init=False, compare=False)

    def only(self, *forms: Form) -> Syntax:
        return Syntax({form: self.templates[form] for form in forms})

    def between(self, before: str, after: str, unbound: str) -> Syntax:
        """Return this syntax with text around each term, and with `unbound` in place of an unbound value."""
        templates = {form: (before, *template, after) for form, template in self.templates.items()}
        return replace(self, templates={**templates, Form.UNBOUND: (unbound,)})

    def template(self, form: Form) -> Template:
        if form not in self.templates:
            what = {Form.UNBOUND: "an unbound value", Form.BLANK: "a blank node"}.get(form, "a literal")
            raise Error(f"the answer has {what} in a place of a triple where RDF allows none")
        return self.templates[form]

    def write(self, type_: int | None, lex: str, tag: str) -> str:
        form = FORMS[type_]
        if form is Form.TYPED and tag in self.bare and re.fullmatch(self.bare[tag], lex):
            form = Form.BARE
        text = ""
        for part in self.template(form):
            if isinstance(part, str):
                text += part
            elif (value := lex if isinstance(part, Lex) else tag) is not None:
                text += part.spelling(value)
            else:
                raise Error(MISSING_TEXT)
        return text

    def write_all(self, types: int | Sequence[int | None], lex: Sequence[Any], tags: str | Sequence[str]) -> list[str]:
        """Write a column of terms. Where one type is given for all, a `lex` that is None is unbound."""
        texts = set(lex)
        unbound = None in texts
        texts.discard(None)
        joined = "".join(texts)
        if isinstance(types, int) and isinstance(tags, str) and (frame := self._frame(types, tags)) is not None:
            before, spelling, after = frame
            if isinstance(spelling, Escaped) and spelling.keeps(joined):
                written = {text: f"{before}{text}{after}" for text in texts}
            else:
                written = {text: before + spelling(text) + after for text in texts}
            if unbound:
                written[None] = self.write(None, "", "")
            return [written[text] for text in lex]
        all_types = [None if text is None else types for text in lex] if isinstance(types, int) else types
        cells = list(zip(all_types, lex, [tags] * len(lex) if isinstance(tags, str) else tags, strict=True))
        kept: dict[int, bool] = {}
        written = {}
        for cell in set(cells):
            type_, text, tag = cell
            if type_ is None or text is None or tag is None or (frame := self._frame(type_, tag)) is None:
                written[cell] = self.write(*cell)
                continue
            before, spelling, after = frame
            if (plain := kept.get(id(spelling))) is None:
                plain = kept[id(spelling)] = isinstance(spelling, Escaped) and spelling.keeps(joined)
            written[cell] = f"{before}{text if plain else spelling(text)}{after}"
        return [written[cell] for cell in cells]

    def _frame(self, type_: int, tag: str) -> Frame | None:
        """Return what all the terms of a type and a tag have in common, unless their forms may differ."""
        try:
            return self._frames[type_, tag]
        except KeyError:
            parts = [p.spelling(tag) if isinstance(p, Tag) else p for p in self.template(FORMS[type_])]
        frame = None
        if tag not in self.bare:
            ((place, lex),) = [(n, part) for n, part in enumerate(parts) if isinstance(part, Lex)]
            frame = "".join(map(str, parts[:place])), lex.spelling, "".join(map(str, parts[place + 1 :]))
        if len(self._frames) < _MOST_FRAMES:
            self._frames[type_, tag] = frame
        return frame


# What Turtle's grammar reads back with the same lexical form and datatype.
TURTLE_TOKENS = {
    XSD_BOOLEAN: r"true|false",
    XSD_INTEGER: r"[+-]?[0-9]+",
    XSD_DECIMAL: r"[+-]?[0-9]*[.][0-9]+",
    XSD_DOUBLE: r"[+-]?(?:[0-9]+(?:[.][0-9]*)?|[.][0-9]+)[eE][+-]?[0-9]+",
}

_STRING = Lex(TURTLE_STRING)

N_TRIPLES = Syntax(
    {
        Form.IRI: ("<", Lex(IRI_REF), ">"),
        Form.BLANK: ("_:", Lex(BLANK_LABEL)),
        Form.STRING: ('"', _STRING, '"'),
        Form.LANG_STRING: ('"', _STRING, '"@', Tag(LANGUAGE_TAG)),
        Form.TYPED: ('"', _STRING, '"^^<', Tag(IRI_REF), ">"),
        Form.BARE: (_STRING,),
    }
)


def turtle_prefixes(prefixes: Mapping[str, str]) -> dict[str, str]:
    """Return the prefixes that Turtle can declare and that cannot be mistaken for a keyword."""
    return {
        prefix: namespace
        for prefix, namespace in prefixes.items()
        if re.fullmatch(r"(?:[A-Za-z][A-Za-z0-9_-]*)?", prefix)
        and prefix.lower() not in ("true", "false", "prefix", "base", "graph")
        and re.match(SCHEME, namespace)
    }


def prefixed_names(prefixes: Mapping[str, str]) -> Prefixed:
    """Return the spelling that abbreviates an IRI by its longest matching namespace."""
    return Prefixed(tuple(sorted(prefixes.items(), key=lambda item: -len(item[1]))))


def turtle_syntax(names: Prefixed, bare: Mapping[str, str]) -> Syntax:
    shortened: dict[Form, Template] = {Form.IRI: (Lex(names),), Form.TYPED: ('"', _STRING, '"^^', Tag(names))}
    return Syntax({**N_TRIPLES.templates, **shortened}, bare)
