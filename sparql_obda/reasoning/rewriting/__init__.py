"""Conjunctive queries, and their rewriting against an ontology."""
