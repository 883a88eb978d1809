"""OWL/XML and OWL functional syntax, as the triples that OWL 2's mapping to RDF gives."""
