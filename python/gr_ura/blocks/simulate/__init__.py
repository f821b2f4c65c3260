"""Traffic, channels and meters."""
