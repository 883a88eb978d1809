"""RDF and OWL files in, and results out."""
