"""The receivers: one module per stage, and the loops that drive them."""
