"""SPARQL text to algebra, and passes over the algebra."""
