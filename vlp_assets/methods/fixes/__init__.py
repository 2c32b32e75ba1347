"""One-epoch fixes."""
