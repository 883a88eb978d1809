"""Protégé's `catalog-v001.xml`, an OASIS XML catalog that says where each imported ontology's file is."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.inputs import file_source
from sparql_obda.formats.reading.options import ReadLog
from sparql_obda.formats.reading.parsing import decoded
from sparql_obda.formats.reading.syntaxes.expat import SEPARATOR, XML, XmlParser
from sparql_obda.rdf.iris import resolve


@dataclass(frozen=True)
class ImportCatalog:
    uris: dict[str, str] = field(default_factory=dict)
    rewrites: dict[str, str] = field(default_factory=dict)

    def location(self, iri: str) -> str | None:
        for name in (iri, iri.rstrip("#/"), iri + "#", iri + "/"):
            if name in self.uris:
                return self.uris[name]
        start = max(filter(iri.startswith, self.rewrites), key=len, default=None)
        return None if start is None else self.rewrites[start] + iri.removeprefix(start)


def read_catalog(folder: Path, log: ReadLog) -> ImportCatalog:
    """Reads a folder's catalog, if any. A malformed one is a warning, as the imports may be found without it."""
    catalog, path = ImportCatalog(), folder / "catalog-v001.xml"
    if not path.is_file():
        return catalog
    bases = [path.as_uri()]

    def resolved(reference: str) -> str:
        # Catalogs write `file:a.ttl` for a file beside them, which section 5.4.2 of RFC 3986 tolerates.
        return resolve(re.sub("(?i)^file:(?!/)", "", reference.strip()), bases[-1])

    def start(name: str, attributes: dict[str, str]) -> None:
        bases.append(resolved(attributes.get(XML + SEPARATOR + "base", "")))
        match name.rpartition(SEPARATOR)[2], attributes:
            case "uri", {"name": iri, "uri": location}:
                catalog.uris.setdefault(iri, resolved(location.replace("\\", "/")))
            case "rewriteURI", {"uriStartString": prefix, "rewritePrefix": location}:
                catalog.rewrites.setdefault(prefix, resolved(location))

    parser = XmlParser(str(path))
    parser.expat.StartElementHandler = start
    parser.expat.EndElementHandler = lambda _: bases.pop()
    try:
        deque(parser.feed(decoded(file_source(str(path)).blocks(), str(path))), maxlen=0)
    except (InputError, ValueError) as error:
        log.warnings.append(f"the catalog of {folder} could not be read to its end: {error}")
    return catalog
