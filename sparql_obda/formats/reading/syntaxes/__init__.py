"""The parsers of the RDF syntaxes."""
