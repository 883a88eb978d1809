"""Choosing among the equivalent forms of a rewriting."""
