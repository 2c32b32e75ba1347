"""The receiver's other sensors, each brought to one form."""
