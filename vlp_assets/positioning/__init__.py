"""One-epoch fixes, given any RSS model."""
