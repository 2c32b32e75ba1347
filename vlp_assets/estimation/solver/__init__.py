"""Least squares over chains of moments. It knows no sensor."""
