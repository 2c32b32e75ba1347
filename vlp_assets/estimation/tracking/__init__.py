"""Tracking: the problem of one recording, and the error levels that it teaches."""
