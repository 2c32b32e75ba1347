"""Truth matching, metrics, DOP and bounds."""
