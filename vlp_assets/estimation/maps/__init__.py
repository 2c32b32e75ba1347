"""Fingerprint maps: the channel on a grid, with what a survey shows beyond it."""
