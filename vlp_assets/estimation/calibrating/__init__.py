"""Calibration: the LEDs, from a survey or from unlabelled readings."""
