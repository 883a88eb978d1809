"""The text of an `rdf:parseType="Literal"` element: its content as exclusive canonical XML, with comments."""

from __future__ import annotations

from sparql_obda.formats.reading.syntaxes.expat import SEPARATOR, XML

_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#xD;"})
_VALUE = str.maketrans({"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;"})


class XmlLiteral:
    """Builds an XML literal from parser events. Each method takes the text that came before its event."""

    def __init__(self) -> None:
        self._parts: list[str] = []
        self._tags: list[str] = []
        self._declared = [{"": "", "xml": XML}]

    @property
    def depth(self) -> int:
        return len(self._tags)

    def start(self, text: str, name: str, attributes: dict[str, str]) -> None:
        namespace, local, prefix = _parts(name)
        named = sorted((_parts(attribute), value) for attribute, value in attributes.items())
        used = {prefix: namespace} | {prefix: namespace for (namespace, _, prefix), _ in named if prefix}
        new = {prefix: namespace for prefix, namespace in used.items() if self._declared[-1].get(prefix) != namespace}
        pairs = [(f"xmlns:{prefix}".removesuffix(":"), namespace) for prefix, namespace in sorted(new.items())]
        pairs += [(_qualified(prefix, local), value) for (_, local, prefix), value in named]
        self._tags.append(_qualified(prefix, local))
        self._declared.append(self._declared[-1] | new)
        written = "".join(f' {attribute}="{value.translate(_VALUE)}"' for attribute, value in pairs)
        self.add(text, f"<{self._tags[-1]}{written}>")

    def end(self, text: str) -> None:
        self._declared.pop()
        self.add(text, f"</{self._tags.pop()}>")

    def add(self, text: str, markup: str) -> None:
        self._parts += text.translate(_TEXT), markup

    def finish(self, text: str) -> str:
        return "".join(self._parts) + text.translate(_TEXT)


def _parts(name: str) -> tuple[str, str, str]:
    """Split an expat name into namespace, local name and prefix."""
    if SEPARATOR not in name:
        return "", name, ""
    namespace, local, prefix, *_ = (name + SEPARATOR).split(SEPARATOR)
    return namespace, local, prefix


def _qualified(prefix: str, local: str) -> str:
    return f"{prefix}:{local}" if prefix else local
