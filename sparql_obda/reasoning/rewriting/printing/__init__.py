"""Showing a rewriting as text, as JSON or as SPARQL."""
