"""One opened file, as each parser gets it."""

from __future__ import annotations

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
    doubtful: bool = False
    """Found in a folder, under a name that does not say that it is RDF."""
    guarded: bool = False
    """Whether it comes over the network, and so is worth checks that slow the reading."""
