"""One module for each database's SQL. `sql.dialect` says what such a module has to define."""
