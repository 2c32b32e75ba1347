"""What a campaign gives: its manifest, and its files as they were saved."""
