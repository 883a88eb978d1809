"""Notices: sentences on why an answer may not be what was meant. `review.py` finds them as a query is compiled."""
