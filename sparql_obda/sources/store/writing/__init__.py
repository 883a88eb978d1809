"""Loads, updates and the other changes to a store."""
