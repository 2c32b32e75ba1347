"""The public functions; import them from `vlp_assets`."""
