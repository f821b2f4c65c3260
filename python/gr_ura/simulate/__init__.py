"""Traffic, channels and scoring: everything that knows the truth."""
