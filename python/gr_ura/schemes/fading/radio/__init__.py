"""The fading receiver for profiles with a pulse: real oscillators and real sample rates."""
