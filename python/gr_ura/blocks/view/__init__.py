"""The Qt live view: what it remembers, how it is drawn, and its block."""
