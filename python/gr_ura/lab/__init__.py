"""The laboratory: sweeps, searches, bounds and figures, on one machine or a cluster."""
