"""XPath's operators and casts on moments and durations, which `values.temporal` reads."""
