"""The IRIs that OBO's ids and tags stand for."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from urllib.parse import quote

from sparql_obda.formats.reading.keys import iri_key, resolve
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.mapping import Item
from sparql_obda.formats.reading.owl.obo.stanzas import SCOPES, Clause, Stanza
from sparql_obda.rdf.vocabulary import OBO, OWL, RDFS, STANDARD_PREFIXES

OBO_IN_OWL = "http://www.geneontology.org/formats/oboInOwl#"

_URL = re.compile(r"(?:https?|ftp|urn|mailto|file):|[A-Za-z][\w+.-]*://")
_LEGAL_IN_IRI = "%/?#:@!$&'()*+,;="
_PREFIX_NAME = re.compile(r"[A-Za-z](?:[A-Za-z0-9_.-]*[A-Za-z0-9_-])?")
_TAGS = {
    "name": RDFS + "label",
    "comment": RDFS + "comment",
    "remark": RDFS + "comment",
    "is_obsolete": OWL + "deprecated",
    "def": OBO + "IAO_0000115",
    "expand_expression_to": OBO + "IAO_0000424",
    "expand_assertion_to": OBO + "IAO_0000425",
    "is_anti_symmetric": OBO + "IAO_0000427",
    "replaced_by": OBO + "IAO_0100001",
    "format-version": OBO_IN_OWL + "hasOBOFormatVersion",
    "namespace": OBO_IN_OWL + "hasOBONamespace",
    "namespace-id-rule": OBO_IN_OWL + "NamespaceIdRule",
    "alt_id": OBO_IN_OWL + "hasAlternativeId",
    "xref": OBO_IN_OWL + "hasDbXref",
    "subset": OBO_IN_OWL + "inSubset",
    "subsetdef": OBO_IN_OWL + "SubsetProperty",
    "synonymtypedef": OBO_IN_OWL + "SynonymTypeProperty",
    "has_synonym_type": OBO_IN_OWL + "hasSynonymType",
    "scope": OBO_IN_OWL + "hasScope",
    **{scope: f"{OBO_IN_OWL}has{scope.title()}Synonym" for scope in SCOPES},
}


@dataclass(slots=True)
class Relation:
    """What the `[Typedef]` stanzas of one id say that bears on its uses."""

    xrefs: list[str] = field(default_factory=list)
    entity: str = "ObjectProperty"
    class_level: bool = False


class Names:
    """What the header and the `[Typedef]` stanzas say about ids. Its methods raise ValueError for the user."""

    def __init__(self) -> None:
        self.idspaces: dict[str, str] = {}
        self.ontology: str | None = None
        self._relations: dict[str, Relation] = {}
        self._by_key: dict[str, Relation] = {}
        self._scopes: dict[str, str] = {}

    def note_header(self, clause: Clause) -> None:
        if clause.tag == "ontology":
            self.ontology = self.ontology or clause.text() or None
        elif clause.tag == "idspace":
            prefix, _, words = clause.named()
            if not words:
                raise ValueError("idspace takes a prefix and the start of its IRIs")
            self.idspaces[prefix.removesuffix(":")] = resolve(words[0])
        elif clause.tag == "synonymtypedef" and (parts := clause.named())[2] and parts[2][0] in SCOPES:
            self._scopes[parts[0]] = parts[2][0]

    def note_typedef(self, stanza: Stanza) -> None:
        for id_ in stanza.tagged("id")[:1]:
            relation = self._relations.setdefault(id_.words(1)[0], Relation())
            relation.xrefs += (clause.xref().id for clause in stanza.tagged("xref"))
            relation.class_level |= any(clause.boolean() for clause in stanza.tagged("is_class_level"))
            if any(clause.boolean() for clause in stanza.tagged("is_metadata_tag")):
                relation.entity = "AnnotationProperty"
            elif any(clause.value.startswith("xsd:") for clause in stanza.tagged("range")):
                relation.entity = "DataProperty"

    def relation(self, name: Item) -> Relation | None:
        """Return the relation with this IRI, whether its id is written in full or as a shorthand."""
        if self._relations and not self._by_key:
            self._by_key = {f"<{self._expanded(id_)}>": relation for id_, relation in self._relations.items()}
        return self._by_key.get(name.key)

    def scope_of(self, synonym_type: str | None) -> str:
        return self._scopes.get(synonym_type or "", "RELATED")

    def prefixes(self) -> dict[str, str]:
        return {prefix: iri for prefix, iri in self.idspaces.items() if _PREFIX_NAME.fullmatch(prefix)}

    def of(self, id_: str) -> Item:
        return Item(Kind.IRI, iri_key(self._expanded(id_)))

    def of_tag(self, tag: str) -> Item:
        """Return the annotation property for a tag or a qualifier, which may also be an id."""
        if ":" in tag:
            return self.of(tag)
        return Item(Kind.IRI, iri_key(_TAGS.get(tag) or OBO_IN_OWL + quote(tag)))

    def ontology_iris(self, version: str | None) -> list[str]:
        """Return the keys of the ontology's IRI and its version IRI, as far as it has them."""
        if self.ontology is None:
            return []
        iris = [ontology_iri(self.ontology)]
        if version and _URL.match(version):
            iris.append(quote(version, _LEGAL_IN_IRI))
        elif version and not _URL.match(self.ontology):
            iris.append(f"{OBO}{quote(self.ontology)}/{quote(version, '/:')}/{quote(self.ontology)}.owl")
        return [iri_key(iri) for iri in iris]

    def full_id(self, id_: str) -> str:
        """Expand a relation's shorthand, such as `part_of`, by its xrefs. Those to RO and BFO take precedence."""
        relation = None if ":" in id_ else self._relations.get(id_)
        xrefs = [xref for xref in relation.xrefs if ":" in xref and " " not in xref] if relation else []
        return next((xref for xref in xrefs if xref.startswith(("RO:", "BFO:"))), xrefs[0] if xrefs else id_)

    def _expanded(self, id_: str) -> str:
        prefix, colon, local = (id_ := self.full_id(id_)).partition(":")
        if not colon:
            ontology = self.ontology or "TEMP"
            return f"{ontology.rstrip('#') if _URL.match(ontology) else OBO + quote(ontology)}#{quote(id_, '*')}"
        if namespace := self.idspaces.get(prefix) or STANDARD_PREFIXES.get(prefix):
            return namespace + quote(local, _LEGAL_IN_IRI)
        if _URL.match(id_):
            return id_
        # The underscore that replaces the colon has to be the last one, so that the id can be recovered.
        return f"{OBO}{quote(prefix, '')}{'#' * ('_' in local)}_{quote(local, '*')}"


def ontology_iri(id_: str) -> str:
    return id_ if _URL.match(id_) else f"{OBO}{quote(id_)}.owl"


def imported_iri(written: str, base: str | None) -> str:
    """Resolve an import, which is a URL, a path relative to the file, or an ontology's id."""
    if _URL.match(written):
        return written
    if not re.search(r"(?i)\.(obo|owl|owx|ofn|omn|ttl|rdf|gz)\Z", written):
        return ontology_iri(written)
    return resolve(quote(written, "/%"), base or OBO)
