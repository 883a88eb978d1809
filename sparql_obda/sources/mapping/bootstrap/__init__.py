"""A starter mapping and ontology from the tables and keys of a database."""
