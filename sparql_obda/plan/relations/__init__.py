"""Relational operators that keep track of the form of each variable."""
