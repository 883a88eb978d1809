"""Keeping the summary of the data up to date."""
