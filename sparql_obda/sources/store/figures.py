"""The statistics of a store that `stats` shows."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from sparql_obda.reasoning.optimiser.summary import EXISTENCE, FEATURE_TAGS, OBJECTS
from sparql_obda.sources.store.layout.catalog import Facts
from sparql_obda.sources.store.layout.tables import Zone
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sql.expression import fill

_LARGEST = 10


def figures(snapshot: Snapshot) -> dict[str, Any]:
    catalog, session = snapshot.catalog, snapshot.session
    counts, completion = catalog.summary_counts(session), snapshot.completion
    kinds = counts.feature == EXISTENCE
    asserted = catalog.size(Zone.DEFAULT, Zone.NAMED)
    return {
        "format": catalog.meta.format,
        "triples": asserted,
        "triples_in_named_graphs": catalog.size(Zone.NAMED),
        "named_graphs": catalog.named_graphs(session),
        "derived_facts": catalog.size() - asserted,
        "terms": session.rows(fill("SELECT count(*) FROM {}", catalog.layout["terms"]))[0][0],
        "axioms": snapshot.knowledge.ontology.counts(),
        "classes": _vocabulary(catalog.classes),
        "properties": _vocabulary(catalog.properties),
        "summary": {
            "nodes": int(counts.feature_nodes[kinds].sum()),
            "kinds": int(np.count_nonzero(kinds)),
            "features": int(np.count_nonzero(counts.feature % FEATURE_TAGS != OBJECTS)),
            "edges": len(counts.edges),
            "corners_of_triangles": len(counts.corners.kind),
            "changes_since_sorting": catalog.meta.drift,
        },
        "completion": {
            "state": completion.state.name.lower(),
            "memberships": completion.memberships,
            "edges": completion.edges,
            "witnesses": completion.witnesses,
        },
        "cost_constants_in_microseconds": {
            name: float(f"{n:.3g}") for name, n in asdict(catalog.constants(session)).items()
        },
    }


def _vocabulary(index: dict[str, Facts]) -> dict[str, Any]:
    sizes = {name: sum(n for zone, n in facts.rows.items() if zone <= Zone.NAMED) for name, facts in index.items()}
    used = sorted((item for item in sizes.items() if item[1]), key=lambda item: (-item[1], item[0]))
    return {"in_use": len(used), "largest": {f"<{name}>": n for name, n in used[:_LARGEST]}}
