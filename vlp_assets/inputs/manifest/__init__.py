"""The manifest: its models and how it is loaded."""
