"""Calibration, fingerprint maps and error priors."""
