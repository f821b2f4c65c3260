"""The sliding-window driver, for schemes whose packets start at any time."""
