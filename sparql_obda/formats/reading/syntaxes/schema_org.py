"""What schema.org's JSON-LD context means, so that documents which name it load with no network.

Its terms are those of one vocabulary. Only a property that takes a URL or a date, and no text, needs a definition.
"""

from __future__ import annotations

import re
from typing import Any

from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS, XSD

_URL = re.compile(r"https?://(?:www\.)?schema\.org(?:/(?:docs/jsonldcontext\.json(?:ld)?)?)?")
# The context has `http`, by whichever URL it is named.
_VOCABULARY = "http://schema.org/"
_PREFIXES = {
    "schema": _VOCABULARY,
    "rdf": RDF,
    "rdfs": RDFS,
    "owl": OWL,
    "xsd": XSD,
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "prov": "http://www.w3.org/ns/prov#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "void": "http://rdfs.org/ns/void#",
    **dict.fromkeys(("dct", "dcterms"), "http://purl.org/dc/terms/"),
    **dict.fromkeys(("dctype", "dcmitype"), "http://purl.org/dc/dcmitype/"),
}
_LINKS = """
    acquireLicensePage actionableFeedbackPolicy afterMedia archivedAt associatedDisease beforeMedia benefitsSummaryUrl
    codeRepository colleague colorSwatch constraintProperty contentUrl correctionsPolicy discussionUrl
    diseasePreventionInfo diseaseSpreadStatistics diversityPolicy diversityStaffingReport documentation downloadUrl
    duringMedia embedUrl ethicsPolicy gameLocation gettingTestedInfo hasDigitalProductPassport hasGS1DigitalLink hasMap
    hasMolecularFunction healthPlanMarketingUrl image inCodeSet inDefinedTermSet installUrl isBasedOn isBasedOnUrl
    isInvolvedInBiologicalProcess isLocatedInSubcellularLocation isPartOf labelDetails layoutImage license logo
    mainEntityOfPage map maps masthead merchantReturnLink missionCoveragePrioritiesPolicy newsUpdatesAndGuidelines
    noBylinesPolicy originalMediaLink paymentUrl prescribingInfo productReturnLink publicTransportClosuresInfo
    publishingPrinciples quarantineGuidelines relatedLink replyToUrl sameAs schoolClosuresInfo screenshot sdLicense
    season serviceUrl shippingSettingsLink significantLink significantLinks speakable target targetUrl thumbnailUrl
    tourBookingPage trackingUrl travelBans unnamedSourcesPolicy url usageInfo verificationFactCheckingPolicy webFeed
"""
_DATES = """
    applicationStartDate auditDate availabilityEnds availabilityStarts birthDate commentTime dateCreated dateDeleted
    dateIssued dateModified datePosted datePublished dateRead dateVehicleFirstRegistered deathDate dissolutionDate
    endDate exceptDate expectedArrivalFrom expectedArrivalUntil expires foundingDate guidelineDate lastReviewed
    legislationDate legislationDateOfApplicability legislationDateVersion merchantReturnDays modelDate observationDate
    orderDate paymentDueDate previousStartDate priceValidUntil productionDate purchaseDate releaseDate
    scheduledPaymentDate scheduledTime sdDatePublished startDate uploadDate validFrom validThrough validUntil
    vehicleModelDate
"""


def context_at(url: str) -> dict[str, Any] | None:
    """Return schema.org's context, if the URL is one of its names."""
    if not _URL.fullmatch(url):
        return None
    return {
        "@vocab": _VOCABULARY,
        "id": "@id",
        "type": "@type",
        **_PREFIXES,
        **{name: {"@id": _VOCABULARY + name, "@type": "@id"} for name in _LINKS.split()},
        **{name: {"@id": _VOCABULARY + name, "@type": _VOCABULARY + "Date"} for name in _DATES.split()},
    }
