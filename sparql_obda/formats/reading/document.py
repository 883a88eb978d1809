"""One opened file, as each parser gets it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sparql_obda.formats.reading.options import ReadLog
from sparql_obda.formats.reading.streams import Blocks


@dataclass(frozen=True)
class Document:
    name: str
    blocks: Blocks
    """Decompressed, and in UTF-8."""
    base: str | None
    log: ReadLog
    skip_invalid: bool = False
    unidentified: bool = False
    """Whether it was found in a folder, under a name that does not identify it as RDF."""
    untrusted: bool = False
    """Whether it comes over the network, and so warrants safety checks that slow the reading."""
    location: str | None = None
    """The URL that the files beside it are relative to."""
    find_context: Callable[[str], bytes | None] = lambda url: None
    """Gives the JSON-LD context at a URL, if there is a local copy."""
