"""A SPARQL endpoint over relational storage, with OWL 2 QL reasoning."""
