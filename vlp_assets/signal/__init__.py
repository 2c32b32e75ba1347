"""Demodulation and checks of the tones."""
