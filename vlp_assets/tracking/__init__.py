"""Filters and smoothers, given any RSS model."""
