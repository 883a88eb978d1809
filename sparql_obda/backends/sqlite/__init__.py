"""SQLite: the engine of the row index, and a kind of file that `load` and `bootstrap` read."""
