"""The sections of a campaign's report, one module each."""
