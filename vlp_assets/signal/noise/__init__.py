"""The Allan family and noise fits."""
