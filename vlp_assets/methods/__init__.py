"""The named positioning methods and their registry."""
