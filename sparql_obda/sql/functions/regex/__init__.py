"""XPath's regular expressions on DuckDB's RE2 and on PostgreSQL's advanced regular expressions."""
