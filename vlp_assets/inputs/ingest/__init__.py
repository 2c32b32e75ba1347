"""A recording's files, read as its manifest entry says, in metres and seconds."""
