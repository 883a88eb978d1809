"""Axioms from triples, and what follows from them."""
