"""The sensors beside the photodiode: how each is started, learned and reported."""
