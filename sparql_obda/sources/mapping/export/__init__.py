"""Copying the triples of a mapped database into a store."""
