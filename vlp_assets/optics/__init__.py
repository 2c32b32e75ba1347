"""The channel model, lamps and receiver noise."""
