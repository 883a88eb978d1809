"""Materialising what the ontology's rules beyond OWL 2 QL derive."""
