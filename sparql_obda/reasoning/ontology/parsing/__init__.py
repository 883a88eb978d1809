"""Reading axioms and class expressions from an ontology's triples."""
