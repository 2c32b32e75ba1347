"""Steps in the light of all LEDs at once: ambient light that changes, lamps that are dimmed."""
