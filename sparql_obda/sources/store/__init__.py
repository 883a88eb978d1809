"""The stored source: a dictionary-encoded copy of RDF data."""
