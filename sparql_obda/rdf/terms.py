"""RDF terms and variables as frozen values. `str()` gives each in N-Triples or SPARQL syntax."""

from __future__ import annotations

from dataclasses import dataclass

from sparql_obda.rdf.vocabulary import XSD_STRING

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


@dataclass(frozen=True, slots=True)
class Iri:
    value: str

    def __str__(self) -> str:
        return f"<{self.value}>"


@dataclass(frozen=True, slots=True)
class BlankNode:
    label: str

    def __str__(self) -> str:
        return f"_:{self.label}"


@dataclass(frozen=True, slots=True)
class Literal:
    """The lexical form is kept as written. A language is in lower case, and goes with rdf:langString."""

    lexical: str
    datatype: str = XSD_STRING
    language: str = ""

    def __str__(self) -> str:
        quoted = f'"{self.lexical.translate(_ESCAPES)}"'
        if self.language:
            return f"{quoted}@{self.language}"
        return quoted if self.datatype == XSD_STRING else f"{quoted}^^<{self.datatype}>"


@dataclass(frozen=True, slots=True)
class Variable:
    """A variable. A name that starts with `_:` is anonymous: a pattern's blank node, or an internal variable."""

    name: str

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def anonymous(self) -> bool:
        return self.name.startswith("_:")

    def __str__(self) -> str:
        return self.name if self.anonymous else f"?{self.name}"


Term = Iri | BlankNode | Literal
Node = Term | Variable
Triple = tuple[Term, Term, Term]
