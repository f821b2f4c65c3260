"""The parts of a channel: propagation, interference, and the faults of both ends."""
