"""Everything that is decided from the ontology and from statistics, with no I/O."""
