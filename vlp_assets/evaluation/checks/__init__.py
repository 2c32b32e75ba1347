"""Whether a campaign's positions and scores can be trusted."""
