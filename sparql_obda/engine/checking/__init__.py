"""Checking a source against the constraints of its ontology, and telling what is behind each clash."""
