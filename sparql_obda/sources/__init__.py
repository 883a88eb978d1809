"""The two sources of facts: our own store, and a user's database under a mapping."""
