"""The syntax of OBO: stanzas of `tag: value {qualifiers} ! comment` lines, and the values that tags take."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from sparql_obda.errors import TooLargeError
from sparql_obda.formats.reading.problems import syntax_error

HEADER = ""
# All that OBO cannot say is on the one line of `owl-axioms`.
_LONGEST_LINE = 128 << 20
SCOPES = ("EXACT", "NARROW", "BROAD", "RELATED")

_LINE_END = re.compile(r"\r\n?|\n")
_STANZA = re.compile(r"\[([\w ]+)\]\s*(?:!.*)?")
_TAG = re.compile(r"([^\s:\"!{\[]+)\s*:\s*")
_NEW_LINE = re.compile(r"\s*(?:[\w-]+:\s|\[\w+\]|\Z)")
_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = {"n": "\n", "t": "\t", "W": " "}

_STRING = r'(?>[^"\\]++|\\.)*+'
_QUOTED = re.compile(rf'"({_STRING})"\s*')
_WORD = re.compile(r"(?>[^\s\\]++|\\.?)++")
_QUALIFIER = re.compile(rf'([^\s=,{{}}"]++)\s*+=\s*+(?:"({_STRING})"|((?>[^\s,{{}}"\\]++|\\.)++))')
_QUALIFIERS = rf"\{{\s*+(?>{_QUALIFIER.pattern}\s*+,?\s*+)*+\}}"
_TRAILER = re.compile(rf"({_QUALIFIERS})\s*+(?:!|\Z)")
_XREF = re.compile(rf'\s*+(?P<id>(?>[^,\]"\\{{]++|\\.|(?!{_QUALIFIERS})\{{)*+)(?:"(?P<label>{_STRING})"\s*+)?')
_XREF_END = re.compile(rf"(?P<qualifiers>{_QUALIFIERS})?\s*+(?P<mark>[,\]])")
# Files do not escape the `!` inside a name or a URL, so a comment starts only where a word could.
_IN_TEXT = re.compile(r"\\.|\{|(?<!\S)!")
_IN_STRUCTURE = re.compile(rf'\\.|"{_STRING}"|\{{|(?<![^\s\]"])!')
_STRUCTURED = {
    *("def", "synonym", "xref", "property_value", "subsetdef", "synonymtypedef", "idspace"),
    *("expand_expression_to", "expand_assertion_to"),
}
_OLD_TAGS = {
    **dict.fromkeys(("xref_analog", "xref_unk", "xref_unknown"), "xref"),
    **{f"{scope.lower()}_synonym": "synonym" for scope in SCOPES},
    "use_term": "consider",
    "typeref": "import",
    "version": "data-version",
    "inverse_of_on_instance_level": "inverse_of",
    "instance_level_is_transitive": "is_transitive",
}

Qualifiers = tuple[tuple[str, str], ...]


class Xref(NamedTuple):
    id: str
    label: str | None = None
    qualifiers: Qualifiers = ()


class Clause(NamedTuple):
    """One line. Its methods parse its value, and raise ValueError with a message for the user."""

    tag: str
    value: str
    """As written, without the qualifiers and the comment."""
    qualifiers: Qualifiers
    line: int
    column: int
    written_tag: str

    def text(self) -> str:
        return unescaped(self.value)

    def words(self, least: int, most: int | None = None) -> list[str]:
        """Return the ids that the value lists."""
        words = _words(self.value if "://" in self.value else re.split(r"(?<!\\)!", self.value, maxsplit=1)[0])
        if not least <= len(words) <= (most or least):
            expected = f"{least} to {most} ids" if most else "one id" if least == 1 else f"{least} ids"
            raise ValueError(f"{self.written_tag} takes {expected}, not {self.value!r}")
        return words

    def boolean(self) -> bool:
        word = self.value.partition("!")[0].strip().lower()
        if word not in ("true", "false"):
            raise ValueError(f"{self.written_tag} takes true or false, not {self.value!r}")
        return word == "true"

    def quoted(self) -> tuple[str, list[str], list[Xref]]:
        """Parse `"text" WORD… [XREF, …]`, as in a definition or a synonym."""
        text, rest = self._string(self.value)
        words, bracket, xrefs = rest.partition("[")
        if '"' in words:
            raise ValueError('a quote inside a string must be written \\"')
        return text, _words(words), _xrefs(xrefs) if bracket else []

    def synonym(self) -> tuple[str, str | None, str | None, list[Xref]]:
        """Return the text, the scope, the type and the xrefs."""
        text, words, xrefs = self.quoted()
        scope = self.written_tag.removesuffix("_synonym").upper() if self.written_tag != self.tag else None
        if words and words[0].upper() in SCOPES:
            scope = words.pop(0).upper()
        if len(words) > 1:
            raise ValueError(f"a synonym's scope is one of {', '.join(SCOPES)}, and one type may follow it")
        return text, scope, words[0] if words else None, xrefs

    def named(self) -> tuple[str, str | None, list[str]]:
        """Parse `ID "text" WORD…`. If no string follows the id, all other words are returned."""
        first = _WORD.match(self.value)
        if first is None or self.value.startswith('"'):
            raise ValueError(f"{self.written_tag} must start with an id")
        rest = self.value[first.end() :].lstrip()
        text, rest = self._string(rest) if rest.startswith('"') else (None, rest)
        return unescaped(first[0]), text, _words(rest)

    def xref(self) -> Xref:
        """Parse `ID "label"`. Real ids hold spaces, commas and even quotes."""
        start = self.value.find(' "')
        if start > 0 and (label := _QUOTED.fullmatch(self.value, start + 1)):
            return Xref(unescaped(self.value[:start].rstrip()), unescaped(label[1]))
        return Xref(self.text())

    def _string(self, text: str) -> tuple[str, str]:
        if found := _QUOTED.match(text):
            return unescaped(found[1]), text[found.end() :]
        if text.startswith('"'):
            raise ValueError("this string is never closed")
        raise ValueError(f"{self.written_tag} must start with a string in double quotes")


class Stanza(NamedTuple):
    kind: str
    """Such as `Term`, or else HEADER."""
    line: int
    clauses: list[Clause]

    def tagged(self, tag: str) -> list[Clause]:
        return [clause for clause in self.clauses if clause.tag == tag]


def stanzas(texts: Iterator[str], name: str, only: str | None = None) -> Iterator[Stanza]:
    """Yield the header and then each stanza. With `only`, the clauses of other stanzas are left out, unparsed."""
    stanza = Stanza(HEADER, 1, [])
    for number, written in _continued(_lines(texts, name)):
        line = written.strip()
        if not line or line[0] in "!#":
            continue
        if line[0] == "[" and (start := _STANZA.fullmatch(line)):
            yield stanza
            stanza = Stanza(start[1].strip(), number, [])
        elif only is None or stanza.kind in (HEADER, only):
            indent, tag = len(written) - len(written.lstrip()), _TAG.match(line)
            if tag is None:
                raise syntax_error(name, number, indent + 1, f"expected `tag: value` or `[Term]`, found {line[:80]!r}")
            current = _OLD_TAGS.get(tag[1], tag[1]) if tag[1] != "version" or stanza.kind == HEADER else tag[1]
            value, qualifiers = _split(current, line[tag.end() :])
            stanza.clauses.append(Clause(current, value, qualifiers, number, indent + tag.end() + 1, tag[1]))
    yield stanza


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: _ESCAPED.get(found[1], found[1]), text) if "\\" in text else text


def _lines(texts: Iterator[str], name: str) -> Iterator[str]:
    unfinished: list[str] = []
    size, after_return = 0, False
    for text in filter(None, texts):
        *whole, rest = _LINE_END.split(text.removeprefix("\n") if after_return else text)
        after_return = text.endswith("\r")
        if whole:
            whole[0] = "".join([*unfinished, whole[0]])
            unfinished, size = [], 0
        yield from whole
        unfinished.append(rest)
        if (size := size + len(rest)) > _LONGEST_LINE:
            raise TooLargeError(f"{name} has a line past the limit of {_LONGEST_LINE >> 20} MiB")
    yield "".join(unfinished)


def _continued(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Number the lines. A backslash joins a line to the next, unless that has a tag, which would then be lost."""
    held: list[str] = []
    start = 0
    for number, line in enumerate(lines, 1):
        if held and _NEW_LINE.match(line):
            yield start, "".join(held) + "\\"
            held = []
        if not held:
            start = number
        if line.endswith("\\") and (len(line) - len(line.rstrip("\\"))) % 2:
            held.append(line[:-1])
        else:
            yield start, "".join([*held, line]) if held else line
            held = []
    if held:
        yield start, "".join(held) + "\\"


def _split(tag: str, text: str) -> tuple[str, Qualifiers]:
    """Separate a value from its qualifiers and its comment. Braces that hold no qualifiers are text."""
    if ("!" not in text and "{" not in text) or tag == "owl-axioms":
        return text, ()
    for found in (_IN_STRUCTURE if tag in _STRUCTURED else _IN_TEXT).finditer(text):
        if found[0] == "!":
            return text[: found.start()].rstrip(), ()
        if found[0] == "{" and (trailer := _TRAILER.match(text, found.start())):
            return text[: found.start()].rstrip(), _qualifiers(trailer[1])
    return text, ()


def _qualifiers(text: str) -> Qualifiers:
    return tuple((unescaped(name), unescaped(quoted or bare)) for name, quoted, bare in _QUALIFIER.findall(text))


def _words(text: str) -> list[str]:
    return [unescaped(word) for word in _WORD.findall(text)] if "\\" in text else text.split()


def _xrefs(text: str) -> list[Xref]:
    """Parse what follows the `[` of a list of xrefs."""
    xrefs, position = [], 0
    while (xref := _XREF.match(text, position)) and (end := _XREF_END.match(text, xref.end())):
        if id_ := unescaped(xref["id"].strip()):
            xrefs.append(Xref(id_, xref["label"] and unescaped(xref["label"]), _qualifiers(end["qualifiers"] or "")))
        position = end.end()
        if end["mark"] == "]":
            if rest := text[position:].strip():
                raise ValueError(f"unexpected {rest!r} after the list of xrefs")
            return xrefs
    raise ValueError('expected a list of xrefs, such as [A:1 "label", A:2]')
