"""The terms of the least-squares problem, one file for each kind."""
