"""OWL 2's Manchester syntax, with the extensions that Protégé and the OWL API write."""
