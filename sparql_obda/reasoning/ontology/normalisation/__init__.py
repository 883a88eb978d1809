"""Turning axioms as they were written into the normal form that rewriting uses."""
