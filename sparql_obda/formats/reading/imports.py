"""Resolving owl:imports from the files already read, Protégé's catalog, the importer's folder, and the web."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparql_obda.errors import InputError, RemoteError, TooLargeError, masked
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import extension_of, format_hinted
from sparql_obda.formats.reading.import_catalog import ImportCatalog, read_catalog
from sparql_obda.formats.reading.inputs import Input, could_be_data, file_at, file_source
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.formats.reading.parsing import decoded, statements_of
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.streams import Blocks, decompressed, peek
from sparql_obda.rdf.vocabulary import OBO, OWL, RDF_TYPE

# How much of a file beside the importer is searched for its ontology's IRI.
_HEADER_SCAN_BYTES = 1 << 20
_HEADER_TERMS = pa.array([f"<{iri}>" for iri in (RDF_TYPE, OWL + "Ontology", OWL + "versionIRI", OWL + "imports")])


class Header:
    """The ontology IRIs and imports that one file declares."""

    def __init__(self) -> None:
        self._named: set[str] = set()
        self.imports: list[str] = []

    @property
    def iris(self) -> set[str]:
        """The file's own ontology and version IRIs, without imports, which files often declare as ontologies too."""
        return self._named - {_comparable(iri) for iri in self.imports}

    def note(self, statements: Statements) -> None:
        terms = pc.index_in(statements.keys, value_set=_HEADER_TERMS).fill_null(-1).to_numpy()
        if terms.max(initial=-1) < 1:
            return
        subjects, predicates, objects, _ = statements.quads
        roles = terms[predicates]
        named = np.concatenate([subjects[(roles == 0) & (terms[objects] == 1)], objects[roles == 2]])
        self._named.update(map(_comparable, _iris(statements.keys.take(named))))
        self.imports += _iris(statements.keys.take(objects[roles == 3]))


@dataclass(frozen=True)
class _Wanted:
    iri: str
    importer: Input


class Imports:
    def __init__(self, options: ReadOptions, log: ReadLog) -> None:
        self._fetch = options.fetch_imports
        self._log = log
        self._resolved = {_comparable(iri) for iri in options.known_ontologies}
        self._read: set[Path] = set()
        self._wanted: deque[_Wanted] = deque()
        self._catalogs: dict[Path, ImportCatalog] = {}
        self._neighbours: dict[Path, dict[Path, set[str]]] = {}

    def note(self, source: Input, header: Header) -> None:
        """Record a file that was read."""
        self._resolved |= header.iris
        self._wanted.extend(_Wanted(iri, source) for iri in header.imports)
        if source.path is not None:
            self._read.add(source.path.resolve())

    def pending(self) -> Iterator[Input]:
        """Yield the imported files still to read. The caller must `note` each before it takes the next."""
        # An import without a local file is deferred, as a file that another import leads to may declare it.
        remote: deque[tuple[_Wanted, str]] = deque()
        missing: list[tuple[_Wanted, str]] = []
        while self._wanted or remote:
            if self._wanted:
                wanted = self._wanted.popleft()
                if _comparable(wanted.iri) in self._resolved:
                    continue
                found = self._locate(wanted)
                if isinstance(found, str):
                    remote.append((wanted, found))
                    continue
                self._resolved.add(_comparable(wanted.iri))
                if found.resolve() not in self._read:
                    yield file_source(str(found))
                continue
            wanted, url = remote.popleft()
            if _comparable(wanted.iri) in self._resolved:
                continue
            fetched = self._fetched(url)
            if isinstance(fetched, str):
                missing.append((wanted, fetched))
                continue
            self._resolved.add(_comparable(wanted.iri))
            yield fetched
        for wanted, reason in missing:
            if _comparable(wanted.iri) not in self._resolved:
                self._resolved.add(_comparable(wanted.iri))
                iri = masked(wanted.iri)
                self._log.warnings.append(f"{wanted.importer.name} imports <{iri}>, which is missing: {reason}")

    def _locate(self, wanted: _Wanted) -> Path | str:
        """Return the import's file, or else a URL to try. An upload or a download never resolves to a local file."""
        if wanted.importer.path is None:
            return wanted.iri
        folder = wanted.importer.path.parent
        if folder not in self._catalogs:
            self._catalogs[folder] = read_catalog(folder, self._log)
        # A project has one catalog, beside its main file, for the imports of its imports too.
        catalogs = [self._catalogs[folder], *self._catalogs.values()]
        listed = next(filter(None, (catalog.location(wanted.iri) for catalog in catalogs)), None)
        if listed and (path := file_at(listed)):
            return path
        if (path := file_at(wanted.iri)) and path.resolve().is_relative_to(folder.resolve()):
            return path
        return self._beside(wanted.iri, folder) or (listed if listed and _on_the_web(listed) else wanted.iri)

    def _beside(self, iri: str, folder: Path) -> Path | None:
        if folder not in self._neighbours:
            self._neighbours[folder] = {path: _declared(path) for path in self._candidates(folder)}
        neighbours = self._neighbours[folder]
        found = [path for path, iris in neighbours.items() if _comparable(iri) in iris]
        stem = PurePosixPath(unquote(_comparable(iri))).name.lower().partition(".")[0]
        namesakes = [path for path in neighbours if path.name.lower().partition(".")[0] == stem]
        if not found:
            # Sorted Turtle may declare its ontology at the very end.
            found = [path for path in namesakes if _comparable(iri) in _declared(path, whole=True)]
        found.sort(key=lambda path: path not in namesakes)
        if len(found) > 1:
            others = ", ".join(path.name for path in found[1:])
            self._log.warnings.append(f"the import <{iri}> was read from {found[0]}, but {others} declares it too")
        return found[0] if found else None

    def _candidates(self, folder: Path) -> list[Path]:
        try:
            paths = sorted(path for path in folder.iterdir() if could_be_data(path.name) and path.is_file())
        except OSError:
            return []
        likely = [path for path in paths if format_hinted(path.name) or extension_of(path.name) in ("", "owl")]
        return [path for path in likely if path.resolve() not in self._read]

    def _fetched(self, url: str) -> Input | str:
        """Return the downloaded input, or the reason why there is none."""
        if not _on_the_web(url):
            return "load its file too"
        if not self._fetch:
            return "load its file too, or fetch it with --fetch-imports"
        from sparql_obda.formats.reading.downloads import download

        try:
            return download(url)
        except (InputError, RemoteError) as error:
            return str(error)


def _declared(path: Path, whole: bool = False) -> set[str]:
    """Return the ontology IRIs that a file declares. Errors are ignored: if it is imported, reading it reports them."""
    header = Header()
    with suppress(InputError, TooLargeError):
        source = file_source(str(path))
        head, blocks = peek(decoded(decompressed(source.blocks(), source.name), source.name), _HEADER_SCAN_BYTES)
        if whole or b"Ontology" in head or b"ontology:" in head:
            start = head[:_HEADER_SCAN_BYTES]
            document = Document(source.name, blocks if whole else _lines(start), source.uri, ReadLog())
            for statements in statements_of(document, None):
                header.note(statements)
    return header.iris


def _lines(start: bytes) -> Blocks:
    yield start if len(start) < _HEADER_SCAN_BYTES else start[: start.rfind(b"\n") + 1]


def _iris(keys: pa.StringArray) -> list[str]:
    return [key[1:-1] for key in keys.to_pylist() if key.startswith("<")]


def _comparable(iri: str) -> str:
    """Normalise an IRI for comparison, as an ontology is imported by its namespace as often as by its IRI."""
    if iri.startswith(OBO) and iri.endswith(".obo"):
        # The OBO Foundry publishes each ontology in both formats, and its IRI is that of the OWL file.
        return iri.removesuffix(".obo") + ".owl"
    return iri.rstrip("#/")


def _on_the_web(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))
