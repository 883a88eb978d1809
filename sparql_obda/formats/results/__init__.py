"""Batches of terms to bytes, rdflib terms and Arrow tables."""
