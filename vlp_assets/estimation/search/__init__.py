"""The global search, from which the solver starts, and the check for rival places."""
