"""The databases: connect, bulk load, stream, cancel."""
