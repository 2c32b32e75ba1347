"""The numerics of the `default` method. docs/default-tracker.md tells how the parts fit."""
