"""How a variable is represented in a plan: as an id, a constant, a template over raw columns or a value."""
