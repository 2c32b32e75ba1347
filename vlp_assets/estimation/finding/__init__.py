"""The places of LEDs that nobody measured, from which a calibration then starts."""
