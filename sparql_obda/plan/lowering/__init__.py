"""Lowering the SPARQL algebra to a relational plan."""
