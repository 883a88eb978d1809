"""Scalar SQL: expression trees, the SPARQL functions built from them, and the dialects that spell them."""
