"""Visible light positioning recordings to validated Parquet."""
