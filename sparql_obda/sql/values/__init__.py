"""How RDF terms, numbers and times are represented as SQL values."""
