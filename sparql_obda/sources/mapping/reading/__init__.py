"""Reading mapping files: R2RML in any RDF syntax, and Ontop's `.obda`."""
