"""The Parquet store and the one way to build a table."""
