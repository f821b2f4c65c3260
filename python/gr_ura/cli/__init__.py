"""The gr-ura program: its commands are in `commands`, and their helpers are here."""
