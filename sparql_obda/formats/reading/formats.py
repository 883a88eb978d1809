"""The supported syntaxes: their names, and their detection from a file's first bytes."""

from __future__ import annotations

import re
from enum import Enum
from pathlib import PurePath

from sparql_obda.errors import InputError


class Format(Enum):
    TURTLE = "turtle"
    TRIG = "trig"
    N_TRIPLES = "ntriples"
    N_QUADS = "nquads"
    RDF_XML = "rdfxml"
    JSON_LD = "jsonld"
    OWL_XML = "owlxml"
    FUNCTIONAL = "functional"
    MANCHESTER = "manchester"
    OBO = "obo"


class NotRdfError(InputError):
    """A file whose first bytes show that it is in no syntax that we read."""


_ALIASES = {
    Format.TURTLE: "ttl n3 text/turtle application/turtle application/x-turtle text/n3",
    Format.TRIG: "application/trig application/x-trig",
    Format.N_TRIPLES: "nt n-triples application/n-triples text/plain",
    Format.N_QUADS: "nq n-quads application/n-quads text/x-nquads",
    Format.RDF_XML: "rdf rdfs xml rdf/xml rdf-xml application/rdf+xml application/xml text/xml",
    Format.JSON_LD: "json json-ld application/ld+json application/json",
    Format.OWL_XML: "owx owl/xml owl-xml application/owl+xml",
    Format.FUNCTIONAL: "ofn owl-functional text/owl-functional",
    Format.MANCHESTER: "omn owl-manchester text/owl-manchester",
    Format.OBO: "text/obo",
}
_NAMES = {name: format_ for format_, aliases in _ALIASES.items() for name in (format_.value, *aliases.split())}
_COMPRESSED = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zip")

_REFUSED = (
    (rb"PK\x03\x04|PK\x05\x06", "a zip archive; unpack it first"),
    (rb"(?s).{257}ustar(?:\x0000|  \x00)", "a tar archive; unpack it first"),
    (rb"7z\xbc\xaf|Rar!\x1a", "an archive; unpack it first"),
    (rb"\$HDT", "an HDT file; convert it with `hdt2rdf`"),
    (rb"%PDF-", "a PDF document, not RDF"),
    (rb"version https://git-lfs", "a Git LFS pointer; get the file itself with `git lfs pull`"),
)
_REFUSED_TEXT = ((rb"[^<\"']{0,200}?[\x00-\x08\x0e-\x19]", "a binary file, not RDF"),)
_WEB_PAGE = "an HTML page, not RDF; a download may have given an error page or a page about the file"

_COMMENTS = re.compile(rb"(?>\s+|#[^\r\n]*)*+")
_XML_PROLOG = re.compile(rb"(?s)(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)*+")
_XML_START = re.compile(rb"""<\?xml\s|<!--|<!DOCTYPE\s|<[^\s<>/"]+\s+[^\s<>="]+\s*=\s*["']|<rdf:RDF\s""")
_HTML_START = re.compile(rb"(?i)<!DOCTYPE\s+html|<html[\s>]|<(?:head|body|title|h1)>(?!\s+[<a][^>]*[:#/])")
_OWL_XML_ROOT = re.compile(rb"""<(?:[\w.-]+:)?Ontology(?:\s+[^\s=]+\s*=\s*(?:"[^"]*"|'[^']*'))*""")
_RDF_ATTRIBUTE = re.compile(rb"\s[\w.-]+:(?:about|ID|nodeID)\s*=")
# TriG may begin with `{` and Turtle with `[`, but neither with a string or an empty object after it.
_JSON_START = re.compile(rb'(?:\[\s*)*(?:\{\s*"|\{\s*\}\s*(?:[,\]]|\Z))|\[\s*\]\s*\Z')
_FUNCTIONAL_START = re.compile(rb"(?:Prefix|Ontology)\s*\(")
_MANCHESTER_START = re.compile(rb"Prefix:\s*[^\s:<]*:\s*<|(?:Ontology|Class):\s*<|Ontology:\s*(?:[A-Z]\w+:\s|#|\Z)")
_TAG_START = re.compile(rb"(?>\s+|[!#][^\r\n]*)*+(?:[\w-]+:|\[[A-Z]\w+\]\s|\Z)")
_OBO_LINE = re.compile(rb"(?:\A|[\r\n])[ \t]*(?:format-version:|\[(?:Term|Typedef|Instance)\])")
_DIRECTIVE = re.compile(rb"""(?i)@(?:prefix|base|version)|prefix\s+\S*:|base\s*<|version\s*["']""")
# With no prefix declared, a predicate is `a` or stands in angle brackets.
_STATEMENT = re.compile(rb"(?m)^\s*(?:(?i:graph)\s+)?(?:<<|[\[({]\s*[\[<\]a_)}]|(?:<[^<>\n]*>|_:\S+)\s*(?:[<{#]|a\s))")


def format_named(name: str) -> Format:
    """Return the format with this name, extension or media type."""
    format_ = _NAMES.get(name.partition(";")[0].strip().lower().removeprefix("."))
    if format_ is None:
        raise InputError(f"unknown format {name!r}; the formats are {', '.join(known.value for known in Format)}")
    return format_


def extension_of(name: str) -> str:
    """Return the file's extension in lower case, without the dot, ignoring any compression suffix."""
    path = PurePath(name.lower())
    while path.suffix in _COMPRESSED:
        path = path.with_suffix("")
    return path.suffix.removeprefix(".")


def format_hinted(name: str) -> Format | None:
    return _NAMES.get(extension_of(name))


def names_rdf(name: str) -> bool:
    """Return whether the extension is one that only RDF and OWL files have."""
    extension = extension_of(name)
    return extension == "owl" or (extension in _NAMES and extension not in ("xml", "json"))


def detect(head: bytes, name: str, *, unidentified: bool = False) -> Format | None:
    """Detect the format from the start of a file's UTF-8 text. None means N-Quads or TriG, which may begin alike.

    An `unidentified` file is not known to be RDF: with no statement, it is reported as not RDF, not as bad Turtle.
    """
    for signature, what in _REFUSED:
        if re.match(signature, head):
            raise NotRdfError(f"{name} is {what}")
    start = _after(_COMMENTS, head)
    if _HTML_START.match(start):
        raise NotRdfError(f"{name} is {_WEB_PAGE}")
    if _XML_START.match(start):
        return _xml_format(_after(_XML_PROLOG, start), name)
    if _JSON_START.match(start):
        return Format.JSON_LD
    if _FUNCTIONAL_START.match(start):
        return Format.FUNCTIONAL
    if _MANCHESTER_START.match(start):
        return Format.MANCHESTER
    # No RDF syntax starts with `tag:`, as its prefix would not be declared. But YAML and plain text may.
    if start and _TAG_START.match(start):
        if _OBO_LINE.search(start):
            return Format.OBO
        if (hinted := format_hinted(name)) in (Format.OBO, Format.MANCHESTER):
            return hinted
    for signature, what in _REFUSED_TEXT:
        if re.match(signature, start):
            raise NotRdfError(f"{name} is {what}")
    if _DIRECTIVE.match(start):
        return Format.TRIG
    if start.startswith((b"{", b"[")) and format_hinted(name) is Format.JSON_LD:
        return Format.JSON_LD
    if unidentified and start and not _STATEMENT.search(start):
        raise NotRdfError(f"{name} is in no RDF or OWL syntax")
    return None


def _xml_format(root: bytes, name: str) -> Format:
    if _HTML_START.match(root):
        raise NotRdfError(f"{name} is {_WEB_PAGE}")
    # RDF/XML may have a single owl:Ontology for its root, too.
    ontology = _OWL_XML_ROOT.match(root)
    return Format.OWL_XML if ontology and not _RDF_ATTRIBUTE.search(ontology[0]) else Format.RDF_XML


def _after(pattern: re.Pattern[bytes], text: bytes) -> bytes:
    return pattern.sub(b"", text, count=1)
