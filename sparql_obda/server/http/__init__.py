"""The built-in HTTP/1.1 server: parsing requests, answering on a connection, and the threads that do so."""
