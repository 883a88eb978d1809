"""Virtual mode: a mapping as a source, so that a query is unfolded into SQL over the user's own tables."""
