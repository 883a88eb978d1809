"""SPARQL expressions, aggregates and ordering as SQL. The rest of the package uses `values` and `compiler` alone."""
