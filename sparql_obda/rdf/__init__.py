"""RDF terms and their values."""
