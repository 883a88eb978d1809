"""Checking a source against the constraints of its ontology, and explaining each violation."""
