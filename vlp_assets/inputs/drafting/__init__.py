"""A first manifest from a folder of files."""
