"""Reading a document twice, for the syntaxes in which a later declaration decides what an earlier axiom means."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.streams import blocks_of
from sparql_obda.formats.reading.text import as_text
from sparql_obda.runtime.deadline import checkpoint

_IN_MEMORY_BYTES = 16 << 20


@contextmanager
def rereadable(document: Document) -> Iterator[Callable[[], Iterator[str]]]:
    """Yield a function that streams the document's text from its start, each time that it is called."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as copy:
        for block in document.blocks:
            copy.write(block)

        def texts() -> Iterator[str]:
            copy.seek(0)
            for text in as_text(blocks_of(copy), "utf-8", document.name):
                checkpoint()
                yield text

        yield texts
