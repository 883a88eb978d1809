"""The row index: a copy of a DuckDB store in SQLite, which runs the plans that touch few rows."""
