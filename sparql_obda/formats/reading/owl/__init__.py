"""OWL's own syntaxes and OBO, as the triples that OWL 2's mapping to RDF gives."""
