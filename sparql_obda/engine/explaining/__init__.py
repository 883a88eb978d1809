"""Showing how a query is answered, stage by stage."""
