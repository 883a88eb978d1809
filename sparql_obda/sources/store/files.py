"""An ontology straight from files, where there is no store to hold it."""

from __future__ import annotations

import os
from collections.abc import Sequence

from sparql_obda.formats.reading.batches import quads_of
from sparql_obda.formats.reading.files import read_quads
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.reader import read_ontology


def read_ontology_files(files: Sequence[str | os.PathLike[str]], options: ReadOptions, log: ReadLog) -> Ontology:
    """Read an ontology from files and their imports."""
    return read_ontology(quad[:3] for batch in read_quads(files, options, log) for quad in quads_of(batch))
