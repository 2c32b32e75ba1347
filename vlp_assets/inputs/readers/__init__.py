"""One module a file format, one result type."""
