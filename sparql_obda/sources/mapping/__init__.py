"""Mappings from a relational database to RDF."""
