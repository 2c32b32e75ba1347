"""What a layout can achieve, before anything is recorded."""
