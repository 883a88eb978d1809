"""The pipeline from a query's text to its answer, and the operations that are built on it."""
