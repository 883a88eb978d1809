"""Reading RDF and OWL files into Arrow batches."""
